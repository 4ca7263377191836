/* fastppp's kernels, for C99 or C++ programs that embed or extend Python. `fastppp.get_include()` is this folder.
 *
 *     fastppp_api fastppp;
 *     if (fastppp_import(&fastppp) < 0) PyErr_Print();
 *     double chance = fastppp.run_probability(0.7, 20, 4);
 *
 * Only `fastppp_import` needs the GIL. The kernels may then be called from any thread, until Python is finalised.
 * Bad arguments give NaN or -1; ../capi.pxd documents each function. There is no library to link but Python's.
 */
#ifndef FASTPPP_H
#define FASTPPP_H

#include <Python.h>
#include <stdint.h>
#include <string.h>

/* Parameters are named only in comments: each list is also the text that is checked against the module. */
#define FASTPPP_KERNELS(KERNEL)                                                                            \
    /* p, trials, length */                                                                                \
    KERNEL(double, run_probability, (double, int64_t, int64_t))                                            \
    KERNEL(double, no_run_probability, (double, int64_t, int64_t))                                         \
    /* p, count, trials, length, out */                                                                    \
    KERNEL(int, run_probability_many, (double const *, int64_t, int64_t, int64_t, double *))               \
    KERNEL(int, no_run_probability_many, (double const *, int64_t, int64_t, int64_t, double *))            \
    /* acks, slots, stride[, length] */                                                                    \
    KERNEL(int64_t, longest_run, (uint8_t const *, int64_t, int64_t))                                      \
    KERNEL(int, has_run, (uint8_t const *, int64_t, int64_t, int64_t))                                     \
    KERNEL(int64_t, first_run, (uint8_t const *, int64_t, int64_t, int64_t))                               \
    /* acks, slots, stride, capacity, starts, lengths */                                                   \
    KERNEL(int64_t, run_lengths, (uint8_t const *, int64_t, int64_t, int64_t, int64_t *, int64_t *))       \
    /* acks, rows, row_stride, slots, stride[, length], out */                                             \
    KERNEL(int, longest_run_many, (uint8_t const *, int64_t, int64_t, int64_t, int64_t, int64_t *))        \
    KERNEL(int, has_run_many, (uint8_t const *, int64_t, int64_t, int64_t, int64_t, int64_t, uint8_t *))   \
    KERNEL(int, first_run_many,                                                                            \
           (uint8_t const *, int64_t, int64_t, int64_t, int64_t, int64_t, int64_t *))                      \
    /* tx, transmitters, rx, receivers, dimension, path_loss_exponent, power, out */                       \
    KERNEL(int, interference,                                                                              \
           (double const *, int64_t, double const *, int64_t, int64_t, double, double const *, double *))  \
    /* tx, rx, links, dimension, path_loss_exponent, threshold, q, noise, out */                           \
    KERNEL(int, link_success,                                                                              \
           (double const *, double const *, int64_t, int64_t, double, double, double, double, double *))

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fastppp_api {
#define FASTPPP_MEMBER(type, name, parameters) type(*name) parameters;
    FASTPPP_KERNELS(FASTPPP_MEMBER)
#undef FASTPPP_MEMBER
} fastppp_api;

static inline int fastppp_find_(PyObject *table, const char *name, const char *signature, void *function) {
    PyObject *capsule = PyDict_GetItemString(table, name);
    void *address;
    if (!capsule || !PyCapsule_IsValid(capsule, signature)) {
        PyErr_Format(PyExc_ImportError, "fastppp is older than fastppp.h: it has no %s of type %s", name, signature);
        return -1;
    }
    address = PyCapsule_GetPointer(capsule, signature);
    memcpy(function, &address, sizeof address); /* ISO C has no cast from a data pointer to a function pointer */
    return 0;
}

/* Fills `api` and returns 0, or returns -1 with a Python exception set. */
static inline int fastppp_import(fastppp_api *api) {
    PyObject *module = PyImport_ImportModule("fastppp.capi");
    PyObject *table = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    int status = table ? 0 : -1;
#define FASTPPP_FIND(type, name, parameters) \
    if (status == 0) status = fastppp_find_(table, #name, #type " " #parameters, &api->name);
    FASTPPP_KERNELS(FASTPPP_FIND)
#undef FASTPPP_FIND
    Py_XDECREF(table);
    Py_XDECREF(module);
    return status;
}

#ifdef __cplusplus
}
#endif

#endif
