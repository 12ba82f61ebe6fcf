/* Open, view, write and close, 10,000 times, with nothing more held at the end. */
#include "process.h"

#include <dirent.h>
#include <malloc.h>

enum { RUN = 2, COUNT = 64, WARM_UP = 200, CYCLES = 10000 };

struct holdings {
    long heap, mappings, descriptors, threads, communicators;
};

static long entries_in(const char *name)
{
    long count = 0;
    DIR *directory = opendir(name);
    while (readdir(directory)) {
        count++;
    }
    closedir(directory);
    return count;
}

static long lines_in(const char *name)
{
    long count = 0;
    FILE *text = fopen(name, "r");
    for (int letter; (letter = getc(text)) != EOF;) {
        count += letter == '\n';
    }
    fclose(text);
    return count;
}

/* Both MPIs reuse the numbers of freed communicators, so a new one's grows with those in use. */
static long next_communicator(void)
{
    MPI_Comm probe;
    MPI_Comm_dup(MPI_COMM_WORLD, &probe);
#ifdef MPI_ABI_VERSION
    const long number = MPI_Comm_toint(probe) & 0xffffff;
#else
    const long number = MPI_Comm_c2f(probe) & 0xffffff;
#endif
    MPI_Comm_free(&probe);
    return number;
}

static long heap_in_use(void)
{
    const struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

/* MPICH 4.0 loses 64 bytes with each datatype like the views', with no file involved. */
static long lost_by_the_host(void)
{
    const long before = heap_in_use();
    for (int i = 0; i < CYCLES; i++) {
        MPI_Datatype tile = runs_of(MPI_INT, RUN, ranks * RUN);
        MPI_Type_free(&tile);
    }
    return heap_in_use() - before;
}

static struct holdings holdings(void)
{
    /* The kernel lists a thread for a moment after it was joined. */
    usleep(50 * 1000);
    return (struct holdings){heap_in_use(), lines_in("/proc/self/maps"),
                             entries_in("/proc/self/fd"), entries_in("/proc/self/task"),
                             next_communicator()};
}

static void cycle(MPI_Comm comm, bool nonblocking, const char *hints)
{
    int *out = interleaved_share(RUN, COUNT);
    MPI_File file = open_named(comm, case_file(), CREATE, hints);
    MPI_Request requests[2];
    MPI_Status statuses[2];
    view_interleaved(file, RUN);
    if (nonblocking) {
        OK(MPI_File_iwrite_all(file, out, COUNT / 2, MPI_INT, &requests[0]));
        OK(MPI_File_iwrite(file, out + COUNT / 2, COUNT / 2, MPI_INT, &requests[1]));
        OK(MPI_Waitall(2, requests, statuses));
    } else {
        OK(MPI_File_write_all(file, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    }
    close_file(file);
    free(out);
}

/* The slack is for the host's pools, and is far less than one leak in each cycle would take. */
static void repeat(void (*one_cycle)(void))
{
    struct holdings before = {0};
    for (int i = -WARM_UP; i < CYCLES && !failures; i++) {
        before = i == 0 ? holdings() : before;
        one_cycle();
    }
    const struct holdings after = holdings();
    detail("%ld bytes and %ld mappings more", after.heap - before.heap,
           after.mappings - before.mappings);
    CHECK(after.heap - before.heap - lost_by_the_host() < 128 * KIB);
    CHECK(after.mappings - before.mappings < 16);
    CHECK(after.communicators - before.communicators < 8);
    EQUAL(after.descriptors, before.descriptors);
    EQUAL(after.threads, before.threads);
    FILE_COUNTS_TO(ranks * COUNT);
}

static void blocking_cycle(void)
{
    cycle(MPI_COMM_WORLD, false, "weftio_backend=posix");
}

static void nonblocking_cycle(void)
{
    cycle(MPI_COMM_WORLD, true, "weftio_backend=posix");
}

static void fresh_cycle(void)
{
    MPI_Comm fresh;
    MPI_Comm_dup(MPI_COMM_WORLD, &fresh);
    cycle(fresh, false, "weftio_backend=uring");
    MPI_Comm_free(&fresh);
}

static void blocking(void)
{
    repeat(blocking_cycle);
}

static void nonblocking(void)
{
    repeat(nonblocking_cycle);
}

static void fresh_communicators(void)
{
    repeat(fresh_cycle);
}

MAIN(CASE(blocking), CASE(nonblocking), CASE(fresh_communicators))
