/* What a test can observe of, or do to, its own process. */
#ifndef PROCESS_H
#define PROCESS_H

#include "files.h"

#include <signal.h>
#include <sys/resource.h>
#include <time.h>

/* A field of /proc/self/status, such as "VmHWM:". */
static inline long process_status(const char *field)
{
    char line[256];
    long value = -1;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status)) {
        if (strncmp(line, field, strlen(field)) == 0) {
            value = atol(line + strlen(field));
        }
    }
    fclose(status);
    CHECK(value >= 0);
    return value;
}

/* Resets the peak of resident memory, and returns the baseline for `mib_grown_since`. */
static inline long memory_baseline(void)
{
    int fd = open("/proc/self/clear_refs", O_WRONLY);
    CHECK(write(fd, "5", 1) == 1);
    close(fd);
    return process_status("VmHWM:");
}

static inline long mib_grown_since(long baseline)
{
    return (process_status("VmHWM:") - baseline) / KIB;
}

/* Makes writes past `bytes` fail. RLIM_INFINITY lifts the limit. */
static inline void limit_file_size(rlim_t bytes)
{
    struct rlimit limit;
    signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &limit);
    limit.rlim_cur = bytes < limit.rlim_max ? bytes : limit.rlim_max;
    CHECK(setrlimit(RLIMIT_FSIZE, &limit) == 0);
}

static inline double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

/* Stays out of MPI until the case's file has `size` bytes, and tells whether it ever does. */
static inline bool file_grows_to(off_t size)
{
    enum { PATIENCE_SECONDS = 20 };
    struct stat file;
    for (const double start = seconds(); seconds() < start + PATIENCE_SECONDS; usleep(1000)) {
        if (stat(case_file(), &file) == 0 && file.st_size >= size) {
            return true;
        }
    }
    return false;
}

#endif
