/* Failing loudly, and small arithmetic. */
#include "bench.h"

#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void die(const char *format, ...)
{
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    fprintf(stderr, "bench: %s\n", message);
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    exit(EXIT_FAILURE);
}

void check_mpi(int code, const char *call)
{
    if (code != MPI_SUCCESS) {
        char cause[MPI_MAX_ERROR_STRING];
        int length;
        MPI_Error_string(code, cause, &length);
        die("%.*s: %s", (int)strcspn(call, "("), call, cause);
    }
}

/* Aligned for O_DIRECT. */
void *allocate(int64_t bytes)
{
    void *memory;
    if (posix_memalign(&memory, PAGE_BYTES, at_least_one(bytes)) != 0) {
        die("no memory for %" PRId64 " bytes", bytes);
    }
    return memory;
}

int as_count(int64_t number)
{
    if (number > INT_MAX) {
        die("%" PRId64 " is too large for an MPI count: use more ranks or less data", number);
    }
    return (int)number;
}

int64_t at_least_one(int64_t number)
{
    return number > 1 ? number : 1;
}

int64_t smaller(int64_t left, int64_t right)
{
    return left < right ? left : right;
}

uint32_t next_random(uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return *state >> 32;
}
