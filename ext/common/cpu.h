/* Whether this processor and operating system can run everything that the AVX2 path is compiled with. */
#ifndef FP_CPU_H
#define FP_CPU_H

#ifdef FP_HAS_AVX2
#include <cpuid.h>

static int fp_has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static int fp_cpu_runs_avx2(void) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !fp_has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT)) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if (!fp_has_all(a, 6)) return 0; /* the system must save the wide registers */
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !fp_has_all(b, bit_AVX2 | bit_BMI | bit_BMI2)) return 0;
    return __get_cpuid(0x80000001, &a, &b, &c, &d) && fp_has_all(c, bit_LZCNT);
}
#else
static int fp_cpu_runs_avx2(void) { return 0; }
#endif

#endif
