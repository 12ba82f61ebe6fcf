/* Writes that do not fit on an NFS export of 4 MiB. A client accepts them into its cache, and
 * learns of the full disk only when it flushes. */
#include "files.h"

enum { TOO_MANY = 6 * MIB / sizeof(int), RUN = 1024 };

/* An independent write is the last rank's alone. Returns the class of the call's result. */
static int write_too_much(MPI_File file, bool collective)
{
    int *values = filled(TOO_MANY * sizeof(int), 1);
    int code = MPI_SUCCESS;
    if (collective) {
        view_interleaved(file, RUN);
        code = MPI_File_write_all(file, values, TOO_MANY / ranks, MPI_INT, MPI_STATUS_IGNORE);
    } else if (rank == ranks - 1) {
        code = MPI_File_write(file, values, TOO_MANY, MPI_INT, MPI_STATUS_IGNORE);
    }
    free(values);
    return class_of(code);
}

/* Collective. Checks that the ranks agree on success or on a full disk, and tells which. */
static bool all_are_told(int code)
{
    const bool full = sum_over_ranks(code != MPI_SUCCESS) > 0;
    FAILS(code, full ? MPI_ERR_NO_SPACE : MPI_SUCCESS);
    return full;
}

/* Collective. Tells whether close reports a full disk, and leaves the export empty. */
static bool close_and_remove(MPI_File file)
{
    const bool full = all_are_told(MPI_File_close(&file));
    if (rank == 0) {
        CHECK(truncate(case_file(), 0) == 0);
    }
    barrier();
    return full;
}

static void write_atomically(bool collective)
{
    MPI_File file = open_file(CREATE);
    OK(MPI_File_set_atomicity(file, true));
    const bool writes = collective || rank == ranks - 1;
    FAILS(write_too_much(file, collective), writes ? MPI_ERR_NO_SPACE : MPI_SUCCESS);
    close_and_remove(file);
}

static void atomic_independent_write(void)
{
    write_atomically(false);
}

static void atomic_collective_write(void)
{
    write_atomically(true);
}

/* The call reports the full disk, or else the next sync or close does, on all ranks. */
static void write_nonatomically(bool collective, bool synced, const char *hints)
{
    detail("%s, %s", synced ? "sync" : "close", hints);
    MPI_File file = open_with(CREATE, hints);
    OK(MPI_File_set_atomicity(file, false));
    const int written = write_too_much(file, collective);
    CHECK(written == MPI_SUCCESS || written == MPI_ERR_NO_SPACE);
    bool reported = collective ? all_are_told(written) : sum_over_ranks(written != MPI_SUCCESS) > 0;
    if (synced) {
        reported |= all_are_told(MPI_File_sync(file));
        CHECK(reported);
    }
    reported |= close_and_remove(file);
    CHECK(reported);
}

static void write_nonatomically_in_each_way(bool collective)
{
    write_nonatomically(collective, true, "");
    write_nonatomically(collective, false, "");
    write_nonatomically(collective, false, "romio_ds_write=disable");
}

static void nonatomic_independent_write(void)
{
    write_nonatomically_in_each_way(false);
}

static void nonatomic_collective_write(void)
{
    write_nonatomically_in_each_way(true);
}

/* The export fills up at another place in a request and in a folio each time. A client that goes on
 * resending the refused pages would hang the close. */
static void writes_of_any_size_and_place(void)
{
    static const int sizes[] = {100000, 333333, 700000, 3 * MIB + 1};
    static const int starts[] = {5000, 70000, 300000, 450000};
    char *bytes = filled(sizes[LENGTH(sizes) - 1], 1);
    for (int turn = 0; turn < LENGTH(sizes) * LENGTH(starts); turn++) {
        const int size = sizes[turn / LENGTH(starts)], start = starts[turn % LENGTH(starts)];
        detail("%d bytes at a time from %d", size, start);
        MPI_File file = open_with(CREATE, "weftio_atomicity=off");
        int code = MPI_SUCCESS;
        for (int at = start; rank == ranks - 1 && at < 6 * MIB && code == MPI_SUCCESS; at += size) {
            code = MPI_File_write_at(file, at, bytes, size, MPI_BYTE, MPI_STATUS_IGNORE);
        }
        CHECK(code == MPI_SUCCESS || class_of(code) == MPI_ERR_NO_SPACE);
        const bool reported = sum_over_ranks(code != MPI_SUCCESS) > 0;
        CHECK(close_and_remove(file) || reported);
    }
    free(bytes);
}

MAIN(CASE(atomic_independent_write), CASE(atomic_collective_write),
     CASE(nonatomic_independent_write), CASE(nonatomic_collective_write),
     CASE(writes_of_any_size_and_place))
