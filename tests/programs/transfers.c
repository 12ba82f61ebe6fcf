/* What hints do at the device. The program stands in for the C library's transfer calls, so it is
 * linked with -rdynamic and run on the POSIX backend. */
#include "files.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <sys/uio.h>

enum { PIECE = 64, SPAN = 3 * MIB, STRIPE = 64 * KIB, STRIPES = SPAN / STRIPE };

struct tally {
    long long calls, bytes, largest;
    int touched_stripes[STRIPES];
};

static struct tally reads, writes;
static int flushes, read_ahead;
static pthread_mutex_t tally_lock = PTHREAD_MUTEX_INITIALIZER;

static bool is_case_file(int fd)
{
    struct stat opened, named;
    return fstat(fd, &opened) == 0 && stat(case_file(), &named) == 0 &&
           opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

static ssize_t transfer(long call, int fd, const struct iovec *parts, int count, off_t offset)
{
    struct tally *tally = call == SYS_preadv ? &reads : &writes;
    long long size = 0;
    for (int i = 0; i < count; i++) {
        size += parts[i].iov_len;
    }
    pthread_mutex_lock(&tally_lock);
    if (is_case_file(fd)) {
        tally->calls++;
        tally->bytes += size;
        tally->largest = size > tally->largest ? size : tally->largest;
        for (off_t i = offset / STRIPE; i * STRIPE < offset + size && i < STRIPES; i++) {
            tally->touched_stripes[i] = 1;
        }
    }
    pthread_mutex_unlock(&tally_lock);
    return syscall(call, fd, parts, count, offset, 0);
}

#define STAND_IN(name, call, qualifier)                                                            \
    ssize_t name(int fd, qualifier void *buffer, size_t size, off_t offset)                        \
    {                                                                                              \
        return transfer(call, fd, &(struct iovec){(void *)buffer, size}, 1, offset);               \
    }
#define VECTORED_STAND_IN(name, call)                                                              \
    ssize_t name(int fd, const struct iovec *parts, int count, off_t offset)                       \
    {                                                                                              \
        return transfer(call, fd, parts, count, offset);                                           \
    }

STAND_IN(pread, SYS_preadv, )
STAND_IN(pread64, SYS_preadv, )
STAND_IN(pwrite, SYS_pwritev, const)
STAND_IN(pwrite64, SYS_pwritev, const)
VECTORED_STAND_IN(preadv, SYS_preadv)
VECTORED_STAND_IN(preadv64, SYS_preadv)
VECTORED_STAND_IN(pwritev, SYS_pwritev)
VECTORED_STAND_IN(pwritev64, SYS_pwritev)

int fsync(int fd)
{
    flushes += is_case_file(fd);
    return syscall(SYS_fsync, fd);
}

int fdatasync(int fd)
{
    return fsync(fd);
}

/* Records the latest advice that concerns the whole file. */
int posix_fadvise(int fd, off_t offset, off_t size, int advice)
{
    if (is_case_file(fd) && size == 0 && advice != POSIX_FADV_DONTNEED) {
        read_ahead = advice;
    }
    return syscall(SYS_fadvise64, fd, offset, size, advice) == 0 ? 0 : errno;
}

enum access { READ, WRITE, READ_ALL, WRITE_ALL };

/* Collectively the ranks cover the span in pieces; alone, rank 0 takes every other piece.
 * Returns the number of bytes that all ranks asked for. */
static long long observe(enum access access, const char *hints)
{
    const bool collective = access >= READ_ALL;
    const int period = collective ? ranks : 2;
    const int count = collective || rank == 0 ? SPAN / PIECE / period * PIECE : 0;
    char *bytes = filled(SPAN, 1);
    detail("%s", hints);
    put_file(bytes, SPAN);
    MPI_File file = open_with(MPI_MODE_RDWR, hints);
    view_and_free(file, rank * PIECE, MPI_BYTE, runs_of(MPI_BYTE, PIECE, period * PIECE));
    reads = writes = (struct tally){0};
    OK(access == READ       ? MPI_File_read(file, bytes, count, MPI_BYTE, MPI_STATUS_IGNORE)
       : access == WRITE    ? MPI_File_write(file, bytes, count, MPI_BYTE, MPI_STATUS_IGNORE)
       : access == READ_ALL ? MPI_File_read_all(file, bytes, count, MPI_BYTE, MPI_STATUS_IGNORE)
                            : MPI_File_write_all(file, bytes, count, MPI_BYTE, MPI_STATUS_IGNORE));
    close_file(file);
    free(bytes);
    const long long asked = sum_over_ranks(count);
    const struct tally *seen = access == READ || access == READ_ALL ? &reads : &writes;
    CHECK(sum_over_ranks(seen->bytes) >= asked);
    return asked;
}

static long long largest_transfer(void)
{
    long long largest = reads.largest > writes.largest ? reads.largest : writes.largest;
    MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_LONG_LONG, MPI_MAX, MPI_COMM_WORLD);
    return largest;
}

/* A small buffer bounds the transfers, and a large one lets them grow. */
static void check_bound(enum access access, const char *key, const char *other_hints)
{
    enum { SMALL = 20000, LARGE = 400000 };
    char hints[200];
    snprintf(hints, sizeof hints, "%s=%d;%s", key, SMALL, other_hints);
    observe(access, hints);
    const long long small = largest_transfer();
    CHECK(small > PIECE && small <= SMALL);
    snprintf(hints, sizeof hints, "%s=%d;%s", key, LARGE, other_hints);
    observe(access, hints);
    const long long large = largest_transfer();
    CHECK(large > SMALL && large <= LARGE);
}

static void collective_buffers_bound_transfers(void)
{
    check_bound(WRITE_ALL, "coll_write_bufsize", "coll_read_bufsize=1000");
    check_bound(WRITE_ALL, "cb_buffer_size", "romio_cb_write=enable");
    check_bound(READ_ALL, "coll_read_bufsize", "coll_write_bufsize=1000");
    check_bound(READ_ALL, "cb_buffer_size", "romio_cb_read=enable");
}

static void independent_buffers_bound_transfers(void)
{
    check_bound(WRITE, "noncoll_write_bufsize", "noncoll_read_bufsize=1000");
    check_bound(READ, "noncoll_read_bufsize", "noncoll_write_bufsize=1000");
}

static void only_requested_bytes(void)
{
    const char *hints[] = {"noncoll_read_bufsize=64;noncoll_write_bufsize=64",
                           "romio_ds_read=disable;romio_ds_write=disable"};
    for (int i = 0; i < LENGTH(hints); i++) {
        for (enum access access = READ; access <= WRITE; access++) {
            const long long asked = observe(access, hints[i]);
            EQUAL(sum_over_ranks(reads.bytes + writes.bytes), asked);
            EQUAL(largest_transfer(), PIECE);
        }
    }
}

static void buffers_smaller_than_the_pieces(void)
{
    for (enum access access = READ; access <= WRITE; access++) {
        const long long asked = observe(access, "noncoll_read_bufsize=40;noncoll_write_bufsize=40");
        EQUAL(sum_over_ranks(reads.bytes + writes.bytes), asked);
        CHECK(largest_transfer() <= 40);
    }
}

static void covered_region_is_written_once(void)
{
    const char *hints[] = {"", "mpiio_coll_contiguous=true"};
    for (int i = 0; i < LENGTH(hints); i++) {
        const long long asked = observe(WRITE_ALL, hints[i]);
        EQUAL(sum_over_ranks(writes.bytes), asked);
        EQUAL(sum_over_ranks(reads.calls), 0);
    }
}

static void aggregator_counts(void)
{
    observe(WRITE_ALL, "cb_nodes=1");
    EQUAL(sum_over_ranks(writes.calls > 0), 1);
    observe(READ_ALL, "cb_nodes=2;romio_cb_read=enable");
    EQUAL(sum_over_ranks(reads.calls > 0), 2);
    observe(WRITE_ALL, "cb_config_list=*:2");
    EQUAL(sum_over_ranks(writes.calls > 0), 2);
    observe(WRITE_ALL, "cb_nodes=1;romio_cb_write=disable");
    CHECK(writes.calls > 0);
    observe(WRITE_ALL, "cb_nodes=1;collective_buffering=false");
    CHECK(writes.calls > 0);
}

static void one_writer_for_each_stripe(void)
{
    observe(WRITE_ALL, "cb_nodes=3;striping_unit=65536;cb_buffer_size=100000");
    CHECK(writes.calls > 0);
    for (int i = 0; i < STRIPES; i++) {
        EQUAL(sum_over_ranks(writes.touched_stripes[i]), 1);
    }
}

static void flushing_only_on_request(void)
{
    flushes = 0;
    observe(WRITE_ALL, "");
    EQUAL(sum_over_ranks(flushes), 0);
    observe(WRITE_ALL, "weftio_sync_on_close=true");
    CHECK(sum_over_ranks(flushes) > 0);
    flushes = 0;
    MPI_File file = open_file(MPI_MODE_RDWR);
    OK(MPI_File_write_at(file, rank, "x", 1, MPI_CHAR, MPI_STATUS_IGNORE));
    OK(MPI_File_sync(file));
    CHECK(sum_over_ranks(flushes) > 0);
    close_file(file);
}

static void access_style_guides_read_ahead(void)
{
    MPI_Info random = info_of("access_style=random"), silent = info_of("access_style=read_once");
    read_ahead = POSIX_FADV_NORMAL;
    MPI_File file = open_with(CREATE, "access_style=sequential");
    EQUAL(read_ahead, POSIX_FADV_SEQUENTIAL);
    OK(MPI_File_set_info(file, random));
    EQUAL(read_ahead, POSIX_FADV_RANDOM);
    EQUAL_TEXT(hint_of(file, "access_style"), "random");
    OK(MPI_File_set_view(file, 0, MPI_BYTE, MPI_BYTE, "native", silent));
    EQUAL(read_ahead, POSIX_FADV_NORMAL);
    close_file(file);

    /* A rank that opens the file late follows the style in force by then. */
    char byte;
    file = open_with(MPI_MODE_RDONLY, "romio_no_indep_rw=true;cb_nodes=1;access_style=sequential");
    OK(MPI_File_set_info(file, random));
    EQUAL(read_ahead, rank == 0 ? POSIX_FADV_RANDOM : POSIX_FADV_NORMAL);
    OK(MPI_File_read_at(file, 0, &byte, 1, MPI_CHAR, MPI_STATUS_IGNORE));
    EQUAL(read_ahead, POSIX_FADV_RANDOM);
    close_file(file);
    MPI_Info_free(&random);
    MPI_Info_free(&silent);
}

MAIN(CASE(collective_buffers_bound_transfers), CASE(independent_buffers_bound_transfers),
     CASE(only_requested_bytes), CASE(buffers_smaller_than_the_pieces),
     CASE(covered_region_is_written_once), CASE(aggregator_counts),
     CASE(one_writer_for_each_stripe), CASE(flushing_only_on_request),
     CASE(access_style_guides_read_ahead))
