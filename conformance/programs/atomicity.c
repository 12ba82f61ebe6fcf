/* Atomic mode: accesses that overlap behave as if one came after the other. */
#include "ways.h"

enum { COUNT = 6000, TURNS = 12 };

static MPI_File open_atomic(int run, int period)
{
    MPI_File file = open_with(CREATE | MPI_MODE_DELETE_ON_CLOSE,
                              "ind_wr_buffer_size=4096;ind_rd_buffer_size=4096;"
                              "cb_buffer_size=16384");
    view_and_free(file, 0, MPI_INT, runs_of(MPI_INT, run, period));
    OK(MPI_File_set_atomicity(file, true));
    return file;
}

static void fill(int *values, int value)
{
    for (int i = 0; i < COUNT; i++) {
        values[i] = value;
    }
}

static bool is_uniform(const int *values)
{
    return memcmp(values, values + 1, (COUNT - 1) * sizeof(int)) == 0;
}

/* All ranks write the same places at once, and read while others are still writing. */
static void race(const struct way *way, int run, int period)
{
    static int values[COUNT];
    MPI_File file = open_atomic(run, period);
    for (int turn = 1; turn <= TURNS; turn++) {
        barrier();
        fill(values, turn * ranks + rank);
        OK(write_by(way, file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        fill(values, -1);
        OK(MPI_File_read_at(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        CHECK(is_uniform(values) && values[0] / ranks == turn);
    }
    close_file(file);
    barrier();
}

static void atomic_contiguous_writes(void)
{
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        race(way, 1, 1);
    }
}

static void atomic_strided_writes(void)
{
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        race(way, 30, 50);
    }
}

/* Each rank's ints overlap the next rank's by half, and each half must have one writer. */
static void atomic_partial_overlaps(void)
{
    static int values[COUNT];
    MPI_File file = open_atomic(30, 50);
    int *out = filled(2 * COUNT * sizeof(int), 0);
    fill(out, rank);
    fill(out + COUNT, rank);
    OK(MPI_File_write_at_all(file, rank * COUNT, out, 2 * COUNT, MPI_INT, MPI_STATUS_IGNORE));
    barrier();
    OK(MPI_File_read_at_all(file, rank * COUNT, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    CHECK(is_uniform(values) && (values[0] == rank || values[0] == rank - 1));
    close_file(file);
    free(out);
}

MAIN(CASE(atomic_contiguous_writes), CASE(atomic_strided_writes), CASE(atomic_partial_overlaps))
