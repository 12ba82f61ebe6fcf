/* Harmless departures from the standard that both hosts let pass. The report names each. */
#include "files.h"

static void write_ranks(MPI_File file)
{
    OK(MPI_File_write_at_all(file, rank * sizeof rank, &rank, sizeof rank, MPI_CHAR,
                             MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(ranks);
}

static void unknown_amode_bits(void)
{
    write_ranks(open_file(CREATE | (rank == 1) << 12));
}

static void directory(void)
{
    MPI_File file = open_named(MPI_COMM_WORLD, ".", MPI_MODE_RDONLY, "");
    FAILS(MPI_File_read(file, &(char){0}, 1, MPI_CHAR, MPI_STATUS_IGNORE), MPI_ERR_BAD_FILE);
    close_file(file);
}

static void sequential_file(void)
{
    MPI_File file = open_file(MPI_MODE_CREATE | MPI_MODE_WRONLY | MPI_MODE_SEQUENTIAL);
    EQUAL(position_of(file), 0);
    OK(MPI_File_preallocate(file, 100));
    EQUAL(size_of(file), 100);
    close_file(file);
}

static void preallocating_nothing(void)
{
    put_counting_file(3);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    OK(MPI_File_preallocate(file, 0));
    close_file(file);
    FILE_COUNTS_TO(3);
}

static void empty_view(void)
{
    MPI_Datatype tile;
    MPI_Status status;
    MPI_File file = open_file(CREATE);
    MPI_Type_contiguous(rank == 0, MPI_INT, &tile);
    view_and_free(file, 0, MPI_INT, tile);
    OK(MPI_File_write_all(file, (int[]){rank, rank + 1}, 2, MPI_INT, &status));
    EQUAL(count_of(&status, MPI_INT), rank == 0 ? 2 : 0);
    close_file(file);
    FILE_COUNTS_TO(2);
}

static void different_datareps(void)
{
    const char *datarep = rank ? "external32" : "native";
    MPI_File file = open_file(CREATE);
    FAILS(MPI_File_set_view(file, 0, MPI_INT, MPI_INT, datarep, MPI_INFO_NULL), MPI_ERR_NOT_SAME);
    OK(MPI_File_set_view(file, 0, MPI_CHAR, MPI_CHAR, datarep, MPI_INFO_NULL));
    write_ranks(file);
}

static void different_atomicity(void)
{
    int atomic = false;
    MPI_File file = open_file(CREATE);
    OK(MPI_File_set_atomicity(file, rank == 1));
    OK(MPI_File_get_atomicity(file, &atomic));
    EQUAL(atomic, true);
    write_ranks(file);
}

/* Each rank appends to a file of its own, whose length is its rank. */
static void different_files(void)
{
    char name[32], held[16] = "";
    snprintf(name, sizeof name, "file.%d", rank);
    const int fd = open(name, O_CREAT | O_RDWR, 0644);
    CHECK(write(fd, "........", rank) == rank);
    MPI_File file =
        open_named(MPI_COMM_WORLD, name, CREATE | MPI_MODE_APPEND | MPI_MODE_DELETE_ON_CLOSE,
                   "romio_no_indep_rw=true");
    MPI_Offset shared;
    OK(MPI_File_get_position_shared(file, &shared));
    EQUAL(shared, ranks - 1);
    OK(MPI_File_write_all(file, name + 5, 1, MPI_CHAR, MPI_STATUS_IGNORE));
    close_file(file);
    EQUAL(pread(fd, held, sizeof held, 0), rank + 1);
    EQUAL(held[rank], '0' + rank);
    CHECK(!exists(name));
    close(fd);
}

static void wrong_split_end(void)
{
    MPI_Status status;
    MPI_File file = open_file(CREATE);
    OK(MPI_File_write_at_all_begin(file, rank * sizeof rank, &rank, 1, MPI_INT));
    OK(MPI_File_write_all_end(file, &rank, &status));
    EQUAL(count_of(&status, MPI_INT), 1);
    write_ranks(file);
}

static void sync_by_one_rank(void)
{
    MPI_File file = open_file(CREATE);
    OK(rank == 1 ? MPI_File_sync(file) : MPI_SUCCESS);
    write_ranks(file);
}

static void uneven_collective_calls(void)
{
    MPI_File file = open_with(CREATE, "romio_cb_write=disable");
    OK(rank == 1 ? MPI_File_write_all(file, NULL, 0, MPI_INT, MPI_STATUS_IGNORE) : MPI_SUCCESS);
    write_ranks(file);
}

static void none(void)
{
    write_ranks(open_named(MPI_COMM_WORLD, rank ? "./none.dat" : "none.dat", CREATE, ""));
}

MAIN(CASE(unknown_amode_bits), CASE(directory), CASE(sequential_file), CASE(preallocating_nothing),
     CASE(empty_view), CASE(different_datareps), CASE(different_atomicity), CASE(different_files),
     CASE(wrong_split_end), CASE(sync_by_one_rank), CASE(uneven_collective_calls), CASE(none))
