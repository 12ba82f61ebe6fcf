/* Makes the system calls on the case's file fail. Link with -rdynamic, so that weftio calls these
 * functions in place of libc's.
 *
 * A request to io_uring is changed in its queue just before the kernel takes it. */
#ifndef INJECT_H
#define INJECT_H

#include "process.h"

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <linux/io_uring.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>

enum call { TRANSFER = 1, LOCK = 2, SYNC = 4, CLOSE = 8, SHARED_MEMORY = 16, LOCK_QUERY = 32 };
enum { EVERY = -1, NEVER = INT_MAX };
enum { SHORT_COUNT = -1 };

struct fault {
    /* Of these calls, the one with this number, or EVERY one, */
    int calls, turn;
    /* gives this errno (for io_uring, always EIO) or a SHORT_COUNT, */
    int error;
    /* after this has run. */
    void (*prelude)(void);
};

static struct fault fault;
static _Atomic int calls_seen, faults_dealt;

static inline void inject(struct fault wanted)
{
    calls_seen = faults_dealt = 0;
    fault = wanted;
}

/* Collective. Returns the number of faults that all ranks were dealt. */
static inline int stop_injecting(void)
{
    fault.calls = 0;
    return sum_over_ranks(faults_dealt);
}

static long kernel(long number, long a, long b, long c, long d, long e, long f)
{
    static long (*real)(long, ...);
    if (!real) {
        real = dlsym(RTLD_NEXT, "syscall");
    }
    return real(number, a, b, c, d, e, f);
}

/* Whether `fd` is the case's file, or the shared pointer's. */
static bool is_watched(int fd)
{
    char link[32];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 &&
           (strstr(path, ".dat") || strstr(path, ".weftio-pointer"));
}

/* Counts a call, and gives its error or 0. */
static int error_for(enum call call, int fd)
{
    if (!(fault.calls & call) || (call != SHARED_MEMORY && !is_watched(fd))) {
        return 0;
    }
    if (calls_seen++ != fault.turn && fault.turn != EVERY) {
        return 0;
    }
    faults_dealt++;
    if (fault.prelude) {
        fault.prelude();
    }
    return fault.error;
}

static int fail_with(int error)
{
    errno = error;
    return -1;
}

static ssize_t transfer(long number, int fd, const struct iovec *pieces, int count, off_t offset)
{
    const int error = error_for(TRANSFER, fd);
    if (error == SHORT_COUNT) {
        const struct iovec half = {pieces->iov_base, (pieces->iov_len + 1) / 2};
        return kernel(number, fd, (long)&half, 1, offset, 0, 0);
    }
    return error ? fail_with(error) : kernel(number, fd, (long)pieces, count, offset, 0, 0);
}

ssize_t pwrite(int fd, const void *bytes, size_t size, off_t offset)
{
    return transfer(SYS_pwritev, fd, &(struct iovec){(void *)bytes, size}, 1, offset);
}

ssize_t pread(int fd, void *bytes, size_t size, off_t offset)
{
    return transfer(SYS_preadv, fd, &(struct iovec){bytes, size}, 1, offset);
}

ssize_t pwritev(int fd, const struct iovec *pieces, int count, off_t offset)
{
    return transfer(SYS_pwritev, fd, pieces, count, offset);
}

ssize_t preadv(int fd, const struct iovec *pieces, int count, off_t offset)
{
    return transfer(SYS_preadv, fd, pieces, count, offset);
}

/* Makes the call, and then fails it if that is due. */
static int fail_after(enum call call, long number, int fd, long second, long third)
{
    const int error = error_for(call, fd);
    const int result = kernel(number, fd, second, third, 0, 0, 0);
    return error ? fail_with(error) : result;
}

int fsync(int fd)
{
    return fail_after(SYNC, SYS_fsync, fd, 0, 0);
}

int fdatasync(int fd)
{
    return fail_after(SYNC, SYS_fdatasync, fd, 0, 0);
}

int close(int fd)
{
    return fail_after(CLOSE, SYS_close, fd, 0, 0);
}

int fcntl(int fd, int command, ...)
{
    va_list arguments;
    va_start(arguments, command);
    struct flock *lock = va_arg(arguments, struct flock *);
    va_end(arguments);
    if (command == F_OFD_SETLK && lock->l_type == F_UNLCK) {
        return fail_after(LOCK, SYS_fcntl, fd, command, (long)lock);
    }
    const int error = command == F_OFD_SETLK   ? error_for(LOCK, fd)
                      : command == F_OFD_GETLK ? error_for(LOCK_QUERY, fd)
                                               : 0;
    return error ? fail_with(error) : kernel(SYS_fcntl, fd, command, (long)lock, 0, 0, 0);
}

int memfd_create(const char *name, unsigned flags)
{
    const int error = strstr(name, "weftio") ? error_for(SHARED_MEMORY, -1) : 0;
    return error ? fail_with(error) : kernel(SYS_memfd_create, (long)name, flags, 0, 0, 0, 0);
}

/* The layout of each ring, by its descriptor. */
static struct io_uring_params rings[1024];

static void spoil_request(struct io_uring_sqe *request)
{
    static int own_memory;
    const int error = error_for(TRANSFER, request->fd);
    if (error == SHORT_COUNT) {
        request->len = (request->len + 1) / 2;
    } else if (error) {
        /* Nothing is mapped at address 0, for which this file answers EIO. */
        own_memory = own_memory ? own_memory : open("/proc/self/mem", O_RDWR);
        request->fd = own_memory;
        request->off = 0;
    }
}

static void spoil_queue(int ring)
{
    const struct io_uring_params *layout = &rings[ring % LENGTH(rings)];
    const size_t queue_size = layout->sq_off.array + layout->sq_entries * sizeof(unsigned);
    const size_t requests_size = layout->sq_entries * sizeof(struct io_uring_sqe);
    char *queue = mmap(NULL, queue_size, PROT_READ, MAP_SHARED, ring, IORING_OFF_SQ_RING);
    struct io_uring_sqe *requests =
        mmap(NULL, requests_size, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
    const unsigned tail = *(unsigned *)(queue + layout->sq_off.tail);
    for (unsigned at = *(unsigned *)(queue + layout->sq_off.head); at != tail; at++) {
        spoil_request(&requests[at % layout->sq_entries]);
    }
    munmap(queue, queue_size);
    munmap(requests, requests_size);
}

long syscall(long number, ...)
{
    long a[6];
    va_list arguments;
    va_start(arguments, number);
    for (int i = 0; i < LENGTH(a); i++) {
        a[i] = va_arg(arguments, long);
    }
    va_end(arguments);
    if (number == SYS_io_uring_enter && (fault.calls & TRANSFER)) {
        spoil_queue(a[0]);
    }
    const long result = kernel(number, a[0], a[1], a[2], a[3], a[4], a[5]);
    if (number == SYS_io_uring_setup && result >= 0) {
        rings[result % LENGTH(rings)] = *(struct io_uring_params *)a[1];
    }
    return result;
}

#endif
