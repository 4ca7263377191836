/* The widest vector path that this processor and operating system can run, with every flag that setup.py gives it. */
#ifndef FP_CPU_H
#define FP_CPU_H

#include "dispatch.h"

#ifdef FP_X86_PATHS
#include <cpuid.h>

/* The registers that the system has to save when it switches threads, as bits of XCR0. */
#define FP_AVX_REGISTERS 0x06
#define FP_AVX512_REGISTERS 0xe6

static int fp_has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static int fp_widest_path(void) {
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !fp_has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT))
        return FP_BASELINE_PATH;
    if (!__get_cpuid(0x80000001, &a, &b, &c, &d) || !fp_has_all(c, bit_LZCNT)) return FP_BASELINE_PATH;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return FP_BASELINE_PATH;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!fp_has_all(saved, FP_AVX_REGISTERS) || !fp_has_all(b, bit_AVX2 | bit_BMI | bit_BMI2)) return FP_BASELINE_PATH;
    if (!fp_has_all(saved, FP_AVX512_REGISTERS) || !fp_has_all(b, bit_AVX512F | bit_AVX512DQ)) return FP_AVX2_PATH;
    return FP_AVX512_PATH;
}
#else
static int fp_widest_path(void) { return FP_BASELINE_PATH; }
#endif

#endif
