/* Every data access call: the bytes it moves, its count, and the pointers it leaves. */
#include "ways.h"

enum { HEADER = 3, UNTOUCHED = -1 };

/* Each rank moves its own number of ints, right after those of the rank before. */
static int start_of(int of_rank)
{
    return of_rank * (of_rank + 9);
}

static int share(void)
{
    return start_of(rank + 1) - start_of(rank);
}

static void check_pointers(const struct way *way, MPI_File file)
{
    EQUAL(position_of(file), way->positioning == INDIVIDUAL ? start_of(rank + 1) : 0);
    EQUAL(shared_position_of(file), way->positioning == SHARED ? start_of(ranks) : 0);
}

/* Writes and reads back every `file_step`th int of the file, from every `memory_step`th. */
static void round_trip(const struct way *way, int file_step, int memory_step)
{
    const int length = HEADER + start_of(ranks) * file_step;
    const size_t memory_size = share() * memory_step * sizeof(int);
    MPI_Datatype item = runs_of(MPI_INT, 1, memory_step);
    MPI_Status status = {0};
    int *image = filled(length * sizeof(int), UNTOUCHED);
    int *out = filled(memory_size, UNTOUCHED);
    int *in = filled(memory_size, UNTOUCHED);
    for (int i = 0; i < share(); i++) {
        out[i * memory_step] = start_of(rank) + i;
    }
    put_file(image, length * sizeof(int));

    MPI_File file = open_file(MPI_MODE_WRONLY);
    view_and_free(file, HEADER * sizeof(int), MPI_INT, runs_of(MPI_INT, 1, file_step));
    OK(write_by(way, file, start_of(rank), out, share(), item, &status));
    EQUAL(count_of(&status, item), share());
    check_pointers(way, file);
    close_file(file);
    for (int i = 0; i < start_of(ranks); i++) {
        image[HEADER + i * file_step] = i;
    }
    FILE_HOLDS(image, length * sizeof(int));

    status = (MPI_Status){0};
    file = open_file(MPI_MODE_RDONLY);
    view_and_free(file, HEADER * sizeof(int), MPI_INT, runs_of(MPI_INT, 1, file_step));
    OK(read_by(way, file, start_of(rank), in, share(), item, &status));
    EQUAL(count_of(&status, item), share());
    EQUAL_BYTES(in, out, memory_size);
    check_pointers(way, file);
    close_file(file);

    MPI_Type_free(&item);
    free(image);
    free(out);
    free(in);
}

static void contiguous(void)
{
    FOR_WAYS(way, ALL_WAYS) {
        round_trip(way, 1, 1);
    }
}

static void strided_file(void)
{
    FOR_WAYS(way, ALL_WAYS) {
        round_trip(way, 3, 1);
    }
}

static void strided_memory(void)
{
    FOR_WAYS(way, ALL_WAYS) {
        round_trip(way, 1, 2);
    }
}

static void strided_file_and_memory(void)
{
    FOR_WAYS(way, ALL_WAYS) {
        round_trip(way, 3, 2);
    }
}

/* The second call starts in the middle of a tile, where the first one ended. */
static void interleaved_in_two_calls(void)
{
    enum { RUN = 4, COUNT = 400, FIRST = 150, SECOND = COUNT - FIRST };
    int *out = interleaved_share(RUN, COUNT);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        int in[COUNT] = {0};
        remove_file();
        MPI_File file = open_file(CREATE);
        view_interleaved(file, RUN);
        OK(write_by(way, file, 0, out, FIRST, MPI_INT, MPI_STATUS_IGNORE));
        OK(way->call((struct access){WRITE, file, FIRST, out + FIRST, SECOND, MPI_INT,
                                     MPI_STATUS_IGNORE}));
        sync_barrier_sync(file);
        OK(read_by(way, file, 0, in, SECOND, MPI_INT, MPI_STATUS_IGNORE));
        OK(way->call((struct access){READ, file, SECOND, in + SECOND, FIRST, MPI_INT,
                                     MPI_STATUS_IGNORE}));
        EQUAL_BYTES(in, out, sizeof in);
        close_file(file);
        FILE_COUNTS_TO(COUNT * ranks);
    }
    free(out);
}

static void idle_ranks(void)
{
    int values[] = {0, 1, 2, 3, 4};
    const int count = rank == ranks - 1 ? LENGTH(values) : 0;
    FOR_WAYS(way, ALL_WAYS) {
        int in[LENGTH(values)] = {0};
        MPI_Status status = {0};
        remove_file();
        MPI_File file = open_file(CREATE);
        OK(write_by(way, file, 0, count ? values : NULL, count, MPI_INT, &status));
        EQUAL(count_of(&status, MPI_INT), count);
        sync_barrier_sync(file);
        OK(MPI_File_seek_shared(file, 0, MPI_SEEK_SET));
        OK(read_by(way, file, 0, count ? in : NULL, count, MPI_INT, &status));
        EQUAL(count_of(&status, MPI_INT), count);
        EQUAL_BYTES(in, values, count * sizeof(int));
        close_file(file);
        FILE_COUNTS_TO(LENGTH(values));
    }
}

static void nothing_to_move(void)
{
    MPI_File file = open_file(CREATE);
    FOR_WAYS(way, ALL_WAYS) {
        for (enum direction direction = READ; direction <= WRITE; direction++) {
            MPI_Status status;
            MPI_Status_set_elements(&status, MPI_INT, 7);
            OK(perform(way, (struct access){direction, file, 100, NULL, 0, MPI_INT, &status}));
            EQUAL(count_of(&status, MPI_INT), 0);
        }
    }
    close_file(file);
    FILE_COUNTS_TO(0);
}

enum { ASKED = 10, PRESENT = 4 };

/* The last rank asks for more than is left. Returns the file, still open. */
static MPI_File read_over_the_end(const struct way *way, int in[static ASKED], MPI_Status *status)
{
    put_counting_file((ranks - 1) * ASKED + PRESENT);
    memset(in, UNTOUCHED, ASKED * sizeof(int));
    MPI_File file = open_file(MPI_MODE_RDONLY);
    OK(set_view(file, 0, MPI_INT, MPI_INT));
    OK(read_by(way, file, rank * ASKED, in, ASKED, MPI_INT, status));
    return file;
}

static void count_at_end_of_file(void)
{
    FOR_WAYS(way, ALL_WAYS) {
        int in[ASKED];
        MPI_Status status = {0};
        close_file(read_over_the_end(way, in, &status));
        EQUAL(count_of(&status, MPI_INT), rank == ranks - 1 ? PRESENT : ASKED);
    }
}

static void buffer_at_end_of_file(void)
{
    FOR_WAYS(way, ALL_WAYS) {
        int in[ASKED];
        close_file(read_over_the_end(way, in, MPI_STATUS_IGNORE));
        for (int i = 0; i < ASKED; i++) {
            EQUAL(in[i], rank < ranks - 1 || i < PRESENT ? rank * ASKED + i : UNTOUCHED);
        }
    }
}

/* Pointers move when an access starts, by the amount that it asks for. */
static void pointer_at_end_of_file(void)
{
    FOR_WAYS(way, ALL_WAYS) {
        int in[ASKED];
        MPI_File file = read_over_the_end(way, in, MPI_STATUS_IGNORE);
        EQUAL(position_of(file), way->positioning == INDIVIDUAL ? (rank + 1) * ASKED : 0);
        EQUAL(shared_position_of(file), way->positioning == SHARED ? ranks * ASKED : 0);
        close_file(file);
    }
}

/* The file ends inside rank 0's third run, and so inside one item of the memory type. */
static void strided_end_of_file(void)
{
    enum { RUN = 4, ITEMS = 5 };
    const int present = rank == 0 ? 2 * RUN + 1 : 2 * RUN;
    int *expected = interleaved_share(RUN, ITEMS * RUN);
    MPI_Datatype item = runs_of(MPI_INT, RUN, RUN);
    memset(expected + present, UNTOUCHED, (ITEMS * RUN - present) * sizeof(int));
    put_counting_file(2 * RUN * ranks + 1);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    view_interleaved(file, RUN);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        int in[ITEMS * RUN];
        int elements = -1;
        MPI_Status status = {0};
        memset(in, UNTOUCHED, sizeof in);
        OK(read_by(way, file, 0, in, ITEMS, item, &status));
        MPI_Get_elements(&status, item, &elements);
        EQUAL(elements, present);
        CHECK(count_of(&status, item) == (rank == 0 ? MPI_UNDEFINED : 2));
        EQUAL_BYTES(in, expected, sizeof in);
    }
    close_file(file);
    MPI_Type_free(&item);
    free(expected);
}

MAIN(CASE(contiguous), CASE(strided_file), CASE(strided_memory), CASE(strided_file_and_memory),
     CASE(interleaved_in_two_calls), CASE(idle_ranks), CASE(nothing_to_move),
     CASE(count_at_end_of_file), CASE(buffer_at_end_of_file), CASE(pointer_at_end_of_file),
     CASE(strided_end_of_file))
