/* A C program, or a C++ one, that embeds Python to reach fastppp's kernels. `make run` builds and runs it. */
#include <fastppp.h>
#include <stdio.h>

/* Naming the interpreter makes Python use its virtual environment. */
static void start_python(const char *interpreter) {
    PyConfig config;
    PyConfig_InitPythonConfig(&config);
    PyStatus status = PyConfig_SetBytesString(&config, &config.executable, interpreter);
    if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
    PyConfig_Clear(&config);
    if (PyStatus_Exception(status)) Py_ExitStatusException(status);
}

static int report(const fastppp_api *fastppp) {
    const double controllers[] = {0, 0, 25, 0}, actuators[] = {10, 0, 35, 0};
    const uint8_t acks[] = {1, 0, 1, 1, 1, 0};
    double success[2];
    if (fastppp->link_success(controllers, actuators, 2, 2, 4.0, 1.0, 1.0, 0.0, success) < 0) return 1;
    printf("success %.6f, controllability %.6f\n", success[0], fastppp->run_probability(success[0], 20, 4));
    printf("longest run %lld\n", (long long)fastppp->longest_run(acks, 6, 1));
    return 0;
}

int main(int argc, char **argv) {
    fastppp_api fastppp;
    int status;
    if (argc != 2) {
        fprintf(stderr, "usage: host PYTHON, the path of an interpreter that has fastppp\n");
        return 2;
    }
    start_python(argv[1]);
    if (fastppp_import(&fastppp) < 0) {
        PyErr_Print();
        return 1;
    }
    Py_BEGIN_ALLOW_THREADS
    status = report(&fastppp);
    Py_END_ALLOW_THREADS
    return Py_FinalizeEx() < 0 ? 1 : status;
}
