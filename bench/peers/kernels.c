/* The kernels as a C programmer would write them, for the compiler and glibc's libmvec to vectorise. */
#include <stddef.h>
#include <stdint.h>
#include <tgmath.h>

#define SQUARE(i) ((x[i] - u) * (x[i] - u) + (y[i] - v) * (y[i] - v))

/* Transmitters are at (x, y) and receivers at (a, b). A link's own factor is divided out afterwards. */
#define PAIR_KERNELS(T, interference, link_success)                                                               \
    void interference(size_t n, size_t m, const T *x, const T *y, const T *a, const T *b, double alpha, T *out) { \
        const T power = -alpha / 2;                                                                               \
        for (size_t j = 0; j < m; j++) {                                                                          \
            T sum = 0, u = a[j], v = b[j];                                                                        \
            if (alpha == 4)                                                                                       \
                for (size_t i = 0; i < n; i++) sum += 1 / (SQUARE(i) * SQUARE(i));                                \
            else                                                                                                  \
                for (size_t i = 0; i < n; i++) sum += exp(log(SQUARE(i)) * power);                                \
            out[j] = sum;                                                                                         \
        }                                                                                                         \
    }                                                                                                             \
    void link_success(size_t n, const T *x, const T *y, const T *a, const T *b, double alpha, double threshold,   \
                      double q, T *out) {                                                                         \
        const T power = alpha / 2;                                                                                \
        for (size_t j = 0; j < n; j++) {                                                                          \
            T product = 1, u = a[j], v = b[j], level = threshold * pow(SQUARE(j), power), active = q * level;     \
            if (alpha == 4)                                                                                       \
                for (size_t i = 0; i < n; i++) product *= 1 - active / (level + SQUARE(i) * SQUARE(i));           \
            else                                                                                                  \
                for (size_t i = 0; i < n; i++) product *= 1 - active / (level + exp(log(SQUARE(i)) * power));     \
            out[j] = product / (1 - q * threshold / (1 + threshold));                                             \
        }                                                                                                         \
    }

PAIR_KERNELS(double, interference_float64, link_success_float64)
PAIR_KERNELS(float, interference_float32, link_success_float32)

/* The recurrence, on a batch of values side by side. `count` is a multiple of BATCH. */
#define BATCH 32
void run_probability(size_t count, const double *p, size_t trials, size_t length, double *out) {
    double f[trials + 1][BATCH], start[BATCH];
    for (size_t t = 0; t < length; t++)
        for (int k = 0; k < BATCH; k++) f[t][k] = 0;
    for (size_t i = 0; i < count; i += BATCH) {
        double run[BATCH];
        for (int k = 0; k < BATCH; k++) run[k] = 1;
        for (size_t t = 0; t < length; t++)
            for (int k = 0; k < BATCH; k++) run[k] *= p[i + k];
        for (int k = 0; k < BATCH; k++) f[length][k] = run[k], start[k] = run[k] * (1 - p[i + k]);
        for (size_t t = length + 1; t <= trials; t++)
            for (int k = 0; k < BATCH; k++) f[t][k] = run[k] += start[k] * (1 - f[t - length - 1][k]);
        for (int k = 0; k < BATCH; k++) out[i + k] = run[k];
    }
}
