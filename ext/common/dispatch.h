/* Each loop in a .c file under ext/ is compiled once for every vector path, as NAME_baseline and NAME_avx2. */
#ifndef FP_DISPATCH_H
#define FP_DISPATCH_H

#include <stdint.h>

/* In NAME.h: declares a loop for every path. */
#define FP_DECLARE(type, name, parameters) type name##_baseline parameters; type name##_avx2 parameters

/* In NAME.c: names the loop for the path being compiled. */
#ifdef FP_AVX2
#define FP_LOOP(name) name##_avx2
#else
#define FP_LOOP(name) name##_baseline
#endif

/* In NAME.pyx: the loop for the path in use. The module copies the choice from cpu.pyx as it is imported. */
static int fp_use_avx2 __attribute__((unused));
#ifdef FP_HAS_AVX2
#define FP_CHOOSE(name) (fp_use_avx2 ? name##_avx2 : name##_baseline)
#else
#define FP_CHOOSE(name) name##_baseline
#endif

#endif
