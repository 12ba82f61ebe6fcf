/* The shared file pointer, and the modes that lean on it. */
#include "files.h"

static void seeking_the_shared_pointer(void)
{
    int value = -1;
    put_counting_file(50);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    OK(set_view(file, 0, MPI_INT, MPI_INT));
    OK(MPI_File_seek_shared(file, 10, MPI_SEEK_SET));
    EQUAL(shared_position_of(file), 10);
    OK(MPI_File_read_ordered(file, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(value, 10 + rank);
    OK(MPI_File_seek_shared(file, -3, MPI_SEEK_CUR));
    EQUAL(shared_position_of(file), 7 + ranks);
    OK(MPI_File_seek_shared(file, -5, MPI_SEEK_END));
    EQUAL(shared_position_of(file), 45);
    EQUAL(position_of(file), 0);
    close_file(file);
}

static void bad_shared_seeks(void)
{
    MPI_File file = open_file(CREATE);
    OK(MPI_File_seek_shared(file, 5, MPI_SEEK_SET));
    FAILS(MPI_File_seek_shared(file, -1, MPI_SEEK_SET), MPI_ERR_ARG);
    FAILS(MPI_File_seek_shared(file, -6, MPI_SEEK_CUR), MPI_ERR_ARG);
    FAILS(MPI_File_seek_shared(file, 0, -1), MPI_ERR_ARG);
    EQUAL(shared_position_of(file), 5);
    close_file(file);
}

static void new_view_resets_the_shared_pointer(void)
{
    MPI_File file = open_file(CREATE);
    OK(MPI_File_write_ordered(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    OK(set_view(file, ranks * sizeof(int), MPI_INT, MPI_INT));
    EQUAL(shared_position_of(file), 0);
    OK(MPI_File_write_ordered(file, &(int){ranks + rank}, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(2 * ranks);
}

/* With no barrier between them, an ordered call still follows all earlier shared ones. */
static void ordered_calls_in_a_row(void)
{
    enum { TURNS = 50 };
    MPI_File file = open_file(CREATE);
    for (int turn = 0; turn < TURNS; turn++) {
        const int first = turn * (ranks + 1);
        if (rank == turn % ranks) {
            OK(MPI_File_write_shared(file, &first, 1, MPI_INT, MPI_STATUS_IGNORE));
        }
        OK(MPI_File_write_ordered(file, &(int){first + 1 + rank}, 1, MPI_INT, MPI_STATUS_IGNORE));
    }
    close_file(file);
    FILE_COUNTS_TO(TURNS * (ranks + 1));
}

/* Ranks race to write records and then to read them. Each must come back once, and whole. */
static void racing_records(void)
{
    enum { RECORDS = 100, WIDTH = 5 };
    int *times_seen = filled(ranks * RECORDS * sizeof(int), 0);
    MPI_File file = open_file(CREATE | MPI_MODE_DELETE_ON_CLOSE);
    for (int i = 0; i < RECORDS; i++) {
        int *record = counting(rank * RECORDS + i, WIDTH);
        OK(MPI_File_write_shared(file, record, WIDTH, MPI_INT, MPI_STATUS_IGNORE));
        free(record);
    }
    sync_barrier_sync(file);
    EQUAL(size_of(file), ranks * RECORDS * WIDTH * sizeof(int));
    OK(MPI_File_seek_shared(file, 0, MPI_SEEK_SET));
    for (int i = 0; i < RECORDS; i++) {
        int record[WIDTH] = {0};
        OK(MPI_File_read_shared(file, record, WIDTH, MPI_INT, MPI_STATUS_IGNORE));
        CHECK(record[WIDTH - 1] == record[0] + WIDTH - 1);
        times_seen[(unsigned)record[0] % (ranks * RECORDS)]++;
    }
    close_file(file);
    MPI_Allreduce(MPI_IN_PLACE, times_seen, ranks * RECORDS, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    for (int i = 0; i < ranks * RECORDS; i++) {
        CHECK(times_seen[i] == 1);
    }
    free(times_seen);
}

static void each_open_has_its_own_pointer(void)
{
    int values[2] = {-1, -1};
    put_counting_file(20);
    MPI_File files[] = {open_file(MPI_MODE_RDONLY), open_file(MPI_MODE_RDONLY)};
    for (int i = 0; i < 2; i++) {
        OK(MPI_File_read_ordered(files[i], &values[i], 1, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL(values[i], rank);
    }
    close_file(files[0]);
    close_file(files[1]);
}

/* Unlike O_APPEND, the mode only places the pointers: explicit offsets still mean what they say. */
static void appending(void)
{
    put_file((int[]){-1, 1, 2}, 3 * sizeof(int));
    MPI_File file = open_file(MPI_MODE_WRONLY | MPI_MODE_APPEND);
    EQUAL(position_of(file), 3 * sizeof(int));
    EQUAL(shared_position_of(file), 3 * sizeof(int));
    OK(MPI_File_write_ordered(file, &(int){3 + rank}, 1, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_write_at(file, 0, &(int){0}, rank == 0, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(3 + ranks);
}

static void sequential_mode(void)
{
    MPI_Offset start = -1;
    MPI_Datatype type;
    char datarep[MPI_MAX_DATAREP_STRING];
    MPI_File file = open_file(MPI_MODE_CREATE | MPI_MODE_WRONLY | MPI_MODE_SEQUENTIAL);
    for (int turn = 0; turn < 3; turn++) {
        OK(set_view(file, MPI_DISPLACEMENT_CURRENT, MPI_INT, MPI_INT));
        OK(MPI_File_get_view(file, &start, &type, &type, datarep));
        EQUAL(start, turn * ranks * sizeof(int));
        OK(MPI_File_write_ordered(file, &(int){turn * ranks + rank}, 1, MPI_INT,
                                  MPI_STATUS_IGNORE));
    }
    close_file(file);
    FILE_COUNTS_TO(3 * ranks);
}

static void current_displacement_needs_sequential_mode(void)
{
    MPI_File file = open_file(CREATE);
    FAILS(set_view(file, MPI_DISPLACEMENT_CURRENT, MPI_INT, MPI_INT), MPI_ERR_ARG);
    close_file(file);
}

MAIN(CASE(seeking_the_shared_pointer), CASE(bad_shared_seeks),
     CASE(new_view_resets_the_shared_pointer), CASE(ordered_calls_in_a_row), CASE(racing_records),
     CASE(each_open_has_its_own_pointer), CASE(appending), CASE(sequential_mode),
     CASE(current_displacement_needs_sequential_mode))
