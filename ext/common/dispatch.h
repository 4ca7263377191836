/* Each loop in a .c file under ext/ is compiled once for every vector path, as NAME_baseline and NAME_avx2. The files
   in WIDEST_LOOPS of setup.py are compiled as NAME_avx512 too. */
#ifndef FP_DISPATCH_H
#define FP_DISPATCH_H

#include <stdint.h>

enum { FP_BASELINE_PATH, FP_AVX2_PATH, FP_AVX512_PATH };

/* In NAME.h: declares a loop for every path. */
#define FP_DECLARE(type, name, parameters) \
    type name##_baseline parameters;       \
    type name##_avx2 parameters;           \
    type name##_avx512 parameters

/* In NAME.c: names the loop for the path being compiled. */
#if defined(FP_AVX512)
#define FP_LOOP(name) name##_avx512
#elif defined(FP_AVX2)
#define FP_LOOP(name) name##_avx2
#else
#define FP_LOOP(name) name##_baseline
#endif

/* In Cython: the loop for the path in use, which the module copies from cpu.pyx as it is imported. FP_CHOOSE goes no
   wider than AVX2. FP_CHOOSE_WIDEST is for the loops that AVX-512 makes faster. */
static int fp_vector_path __attribute__((unused));
#ifdef FP_X86_PATHS
#define FP_CHOOSE(name) (fp_vector_path >= FP_AVX2_PATH ? name##_avx2 : name##_baseline)
#define FP_CHOOSE_WIDEST(name) (fp_vector_path == FP_AVX512_PATH ? name##_avx512 : FP_CHOOSE(name))
#else
#define FP_CHOOSE(name) name##_baseline
#define FP_CHOOSE_WIDEST(name) name##_baseline
#endif

#endif
