/* What weftio promises beyond the standard. Needs at least two ranks. */
#include "process.h"
#include "ways.h"

#define FORCED "romio_cb_write=enable;romio_cb_read=enable"

enum { RUN = 4, COUNT = 2000 };

static void written_when_the_call_returns(void)
{
    int *out = interleaved_share(RUN, COUNT);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        remove_file();
        MPI_File file = open_with(CREATE, FORCED);
        view_interleaved(file, RUN);
        OK(write_by(way, file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        FILE_COUNTS_TO(COUNT * ranks);
        close_file(file);
    }
    free(out);
}

/* Rank 0 keeps rewriting its pieces in one strided call, which invites sieving, while the other
 * ranks fill the gaps once each, in calls of `others_pieces` pieces. */
static void fill_gaps_beside_a_strided_writer(MPI_Comm comm, const char *hints, bool collective,
                                              int others_pieces)
{
    const int step = others_pieces * RUN;
    int *out = interleaved_share(RUN, COUNT);
    MPI_Request others_done;
    remove_file();
    MPI_File file = open_named(comm, case_file(), CREATE, hints);
    view_interleaved(file, RUN);
    barrier();
    for (int at = 0; rank > 0 && at < COUNT; at += step) {
        OK(MPI_File_write_at(file, at, out + at, step, MPI_INT, MPI_STATUS_IGNORE));
    }
    MPI_Ibarrier(MPI_COMM_WORLD, &others_done);
    for (int done = false; !done; MPI_Test(&others_done, &done, MPI_STATUS_IGNORE)) {
        if (rank == 0) {
            OK(collective ? MPI_File_write_at_all(file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE)
                          : MPI_File_write_at(file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        }
    }
    close_file(file);
    FILE_COUNTS_TO(COUNT * ranks);
    free(out);
}

static void neighbours_keep_their_bytes(void)
{
    for (int turn = 0; turn < 10; turn++) {
        const char *hints = turn % 4 < 2 ? "" : "romio_ds_write=enable";
        const int others_pieces = turn % 2 ? 1 : 10;
        detail("one open, %s, %d pieces", hints, others_pieces);
        fill_gaps_beside_a_strided_writer(MPI_COMM_WORLD, hints, false, others_pieces);
        detail("separate opens, %s, %d pieces", hints, others_pieces);
        fill_gaps_beside_a_strided_writer(MPI_COMM_SELF, hints, false, others_pieces);
        detail("separate opens, collective, %d pieces", others_pieces);
        fill_gaps_beside_a_strided_writer(MPI_COMM_SELF, FORCED, true, others_pieces);
    }
}

/* Of every four ints, two ranks write the first two and the second and fourth. As many bytes are
 * written as the region holds, yet the third is a hole. */
static void overlaps_that_hide_holes(void)
{
    const char *hints[] = {FORCED, FORCED ";mpiio_coll_contiguous=true",
                           "mpiio_coll_contiguous=true;cb_buffer_size=4096"};
    int *out = counting(0, 2 * COUNT);
    int *old = counting(0, 4 * COUNT);
    for (int i = 0; i < 2 * COUNT; i++) {
        out[i] = i / 2 * 4 + (rank == 0 ? i % 2 : 1 + i % 2 * 2);
    }
    for (int i = 0; i < 4 * COUNT; i++) {
        old[i] = i % 4 == 2 ? i : -1;
    }
    for (int i = 0; i < LENGTH(hints); i++) {
        detail("%s", hints[i]);
        put_file(old, 4 * COUNT * sizeof(int));
        MPI_File file = open_with(MPI_MODE_WRONLY, hints[i]);
        view_and_free(file, rank == 0 ? 0 : sizeof(int), MPI_INT,
                      rank == 0 ? runs_of(MPI_INT, 2, 4) : runs_of(MPI_INT, 1, 2));
        OK(MPI_File_write_all(file, out, rank < 2 ? 2 * COUNT : 0, MPI_INT, MPI_STATUS_IGNORE));
        close_file(file);
        FILE_COUNTS_TO(4 * COUNT);
    }
    free(out);
    free(old);
}

/* The last rank passes a negative count. The others' data is written, and the file still works. */
static void bad_argument_on_one_rank(void)
{
    const bool bad = rank == ranks - 1;
    FOR_WAYS(way, ALL_WAYS) {
        MPI_Status status = {0};
        remove_file();
        MPI_File file = open_with(CREATE, FORCED);
        OK(set_view(file, 0, MPI_INT, MPI_INT));
        FAILS(write_by(way, file, rank, &rank, bad ? -1 : 1, MPI_INT, &status),
              bad ? MPI_ERR_COUNT : MPI_SUCCESS);
        OK(write_by(way, file, rank, &rank, bad ? 1 : 0, MPI_INT, &status));
        close_file(file);
        FILE_COUNTS_TO(ranks);
    }
}

static void failed_setup_reaches_every_rank(void)
{
    const bool bad = rank == ranks - 1;
    MPI_File file = MPI_FILE_NULL;
    FAILS(MPI_File_open(MPI_COMM_WORLD, bad ? "absent/file" : case_file(), CREATE, MPI_INFO_NULL,
                        &file),
          MPI_ERR_NO_SUCH_FILE);
    CHECK(file == MPI_FILE_NULL);
    CHECK(MPI_File_open(MPI_COMM_WORLD, bad ? NULL : case_file(), CREATE, MPI_INFO_NULL, &file));
    CHECK(MPI_File_open(MPI_COMM_WORLD, case_file(), bad ? 0 : CREATE, MPI_INFO_NULL, &file));
    file = open_file(CREATE);
    FAILS(set_view(file, 0, MPI_INT, bad ? MPI_DATATYPE_NULL : MPI_INT), MPI_ERR_TYPE);
    FAILS(set_view(file, bad ? -1 : 0, MPI_INT, MPI_INT), MPI_ERR_ARG);
    CHECK(MPI_File_set_view(file, 0, MPI_INT, MPI_INT, bad ? NULL : "native", MPI_INFO_NULL));
    CHECK(MPI_File_set_size(file, bad ? -1 : 100));
    CHECK(MPI_File_preallocate(file, bad ? -1 : 100));
    CHECK(MPI_File_seek_shared(file, 0, bad ? -1 : MPI_SEEK_SET) || !bad);
    OK(MPI_File_write_ordered(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(ranks);
}

/* Only the last rank's data lies past the limit. */
static void device_error_reaches_every_rank(void)
{
    const char *hints[] = {"", FORCED, "romio_cb_write=disable"};
    const MPI_Offset offset = rank == ranks - 1 ? GIB : 0;
    int *out = interleaved_share(RUN, COUNT);
    for (int i = 0; i < LENGTH(hints); i++) {
        detail("%s", hints[i]);
        MPI_File file = open_with(CREATE, hints[i]);
        view_interleaved(file, RUN);
        limit_file_size(GIB);
        /* Without collective buffering the ranks do not meet, and hear of it at the next sync. */
        const bool meet = strstr(hints[i], "disable") == NULL;
        FAILS(MPI_File_write_at_all(file, offset, out, COUNT, MPI_INT, MPI_STATUS_IGNORE),
              meet || rank == ranks - 1 ? MPI_ERR_IO : MPI_SUCCESS);
        limit_file_size(RLIM_INFINITY);
        FAILS(MPI_File_sync(file), meet ? MPI_SUCCESS : MPI_ERR_IO);
        OK(MPI_File_write_at_all(file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        close_file(file);
        FILE_COUNTS_TO(COUNT * ranks);
    }
    free(out);
}

/* The file ends in the middle of an int, in the middle of one round of many. */
static void counts_stop_at_the_end(void)
{
    enum { WHOLE_RUNS = 100 };
    const int present = WHOLE_RUNS * RUN * sizeof(int) + (rank == 0 ? 6 : 0);
    int *image = counting(0, COUNT * ranks);
    char *expected = (char *)interleaved_share(RUN, COUNT);
    memset(expected + present, -1, COUNT * sizeof(int) - present);
    put_file(image, WHOLE_RUNS * RUN * ranks * sizeof(int) + 6);
    MPI_File file = open_with(MPI_MODE_RDONLY, FORCED ";cb_buffer_size=2000;ind_rd_buffer_size=99");
    view_interleaved(file, RUN);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        int in[COUNT];
        MPI_Status status = {0};
        OK(read_by(way, file, 0, memset(in, -1, sizeof in), COUNT, MPI_INT, &status));
        EQUAL(count_of(&status, MPI_BYTE), present);
        OK(read_by(way, file, COUNT, in, COUNT, MPI_INT, &status));
        EQUAL(count_of(&status, MPI_BYTE), 0);
        EQUAL_BYTES(in, expected, sizeof in);
    }
    close_file(file);
    free(image);
    free(expected);
}

static void close_completes_pending_work(void)
{
    enum { LARGE = 100 * COUNT };
    int *out = interleaved_share(RUN, 3 * LARGE);
    MPI_Request requests[2];
    MPI_Status statuses[2] = {0};
    MPI_File file = open_file(CREATE);
    view_interleaved(file, RUN);
    OK(MPI_File_iwrite(file, out, LARGE, MPI_INT, &requests[0]));
    OK(MPI_File_iwrite_all(file, out + LARGE, LARGE, MPI_INT, &requests[1]));
    OK(MPI_File_write_all_begin(file, out + 2 * LARGE, LARGE, MPI_INT));
    close_file(file);
    FILE_COUNTS_TO(3 * LARGE * ranks);
    OK(MPI_Waitall(2, requests, statuses));
    EQUAL(count_of(&statuses[0], MPI_INT), LARGE);
    EQUAL(count_of(&statuses[1], MPI_INT), LARGE);
    free(out);
}

/* A list of these pieces, or a copy of the data, would be twice the bound at least. */
static void memory_follows_the_buffers(void)
{
    enum { DOUBLES = 6 * MIB, BOUND_MIB = 24 };
    const char *datareps[] = {"native", "external32"};
    double *values = filled(DOUBLES * sizeof(double), 1);
    MPI_Datatype tile = runs_of(MPI_DOUBLE, 1, ranks);
    MPI_File file = open_with(CREATE | MPI_MODE_DELETE_ON_CLOSE,
                              "cb_buffer_size=2M;noncoll_read_bufsize=1M;noncoll_write_bufsize=1M");
    for (int i = 0; i < LENGTH(datareps); i++) {
        const long baseline = memory_baseline();
        detail("%s", datareps[i]);
        OK(MPI_File_set_view(file, rank * 8, MPI_DOUBLE, tile, datareps[i], MPI_INFO_NULL));
        OK(MPI_File_write_all(file, values, DOUBLES, MPI_DOUBLE, MPI_STATUS_IGNORE));
        OK(MPI_File_read_at_all(file, 0, values, DOUBLES, MPI_DOUBLE, MPI_STATUS_IGNORE));
        OK(MPI_File_read_at(file, 0, values, DOUBLES, MPI_DOUBLE, MPI_STATUS_IGNORE));
        CHECK(mib_grown_since(baseline) < BOUND_MIB);
    }
    close_file(file);
    MPI_Type_free(&tile);
    free(values);
}

MAIN(CASE(written_when_the_call_returns), CASE(neighbours_keep_their_bytes),
     CASE(overlaps_that_hide_holes), CASE(bad_argument_on_one_rank),
     CASE(failed_setup_reaches_every_rank), CASE(device_error_reaches_every_rank),
     CASE(counts_stop_at_the_end), CASE(close_completes_pending_work),
     CASE(memory_follows_the_buffers))
