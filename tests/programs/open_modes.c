/* MésoNH's open modes through MPI_File_open. Needs 3 ranks; IO_RANK names the I/O rank. */

#include "files.h"

#include <dirent.h>

#define WRITING (MPI_MODE_CREATE | MPI_MODE_WRONLY)

enum { COUNT = 6000, RUN = 3 };

static const char *const MODES[] = {"global", "specific", "distributed"};

static int io_rank(void)
{
    return atoi(getenv("IO_RANK"));
}

/* Rank 0 is the default, and so is not asked for. */
static const char *hints_for(const char *mode)
{
    static char hints[80];
    const char *format = io_rank() == 0 ? "weftio_mode=%s" : "weftio_mode=%s;weftio_io_rank=%d";
    snprintf(hints, sizeof hints, format, mode, io_rank());
    return hints;
}

static MPI_File open_in(const char *mode, int amode)
{
    MPI_File file = open_with(amode, hints_for(mode));
    EQUAL_TEXT(hint_of(file, "weftio_mode"), mode);
    return file;
}

static void open_fails(const char *mode, int amode, int class)
{
    MPI_File file = MPI_FILE_NULL;
    MPI_Info info = info_of(hints_for(mode));
    detail("%s", mode);
    FAILS(MPI_File_open(MPI_COMM_WORLD, case_file(), amode, info, &file), class);
    CHECK(file == MPI_FILE_NULL);
    MPI_Info_free(&info);
}

static const char *own_file(void)
{
    static char name[160];
    snprintf(name, sizeof name, "%s.P%03d", case_file(), rank + 1);
    return name;
}

/* Whether this process has a descriptor for the case's file, or for its own one. */
static bool holds_descriptor(void)
{
    bool found = false;
    DIR *descriptors = opendir("/proc/self/fd");
    for (struct dirent *entry; (entry = readdir(descriptors)) != NULL;) {
        char target[4096] = "";
        if (readlinkat(dirfd(descriptors), entry->d_name, target, sizeof target - 1) > 0) {
            found |= strstr(target, case_file()) != NULL;
        }
    }
    closedir(descriptors);
    return found;
}

/* Writes first, first + 1, ..., half of it independently and half collectively. */
static void write_counting(MPI_File file, int first)
{
    MPI_Status status;
    int *values = counting(first, 2 * COUNT);
    OK(MPI_File_write(file, values, COUNT, MPI_INT, &status));
    EQUAL(count_of(&status, MPI_INT), COUNT);
    OK(MPI_File_write_all(file, values + COUNT, COUNT, MPI_INT, &status));
    EQUAL(count_of(&status, MPI_INT), COUNT);
    free(values);
}

static void read_counting(MPI_File file, int first)
{
    int *expected = counting(first, 2 * COUNT);
    int *values = filled(2 * COUNT * sizeof(int), 0xff);
    OK(MPI_File_read(file, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_read_all(file, values + COUNT, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL_BYTES(values, expected, 2 * COUNT * sizeof(int));
    free(values);
    free(expected);
}

static void global_read(void)
{
    put_counting_file(2 * COUNT);
    MPI_File file = open_in("global", MPI_MODE_RDONLY);
    CHECK(holds_descriptor());
    read_counting(file, 0);
    close_file(file);
}

static void global_write(void)
{
    MPI_File file = open_in("global", WRITING | MPI_MODE_EXCL);
    EQUAL(holds_descriptor(), rank == io_rank());
    write_counting(file, rank - io_rank());
    close_file(file);
    FILE_COUNTS_TO(2 * COUNT);
}

static void specific(void)
{
    MPI_File file = open_in("specific", WRITING);
    write_counting(file, 1000 * rank);
    close_file(file);
    CHECK(!exists(case_file()));

    file = open_named(MPI_COMM_SELF, own_file(), MPI_MODE_RDONLY, "");
    read_counting(file, 1000 * rank);
    close_file(file);
    file = open_in("specific", MPI_MODE_RDONLY | MPI_MODE_DELETE_ON_CLOSE);
    read_counting(file, 1000 * rank);
    close_file(file);
    CHECK(!exists(own_file()));
}

static void distributed_write(void)
{
    int *share = interleaved_share(RUN, COUNT);
    MPI_File file = open_in("distributed", WRITING);
    view_interleaved(file, RUN);
    OK(MPI_File_write_all(file, share, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(holds_descriptor(), rank == io_rank());
    close_file(file);
    FILE_COUNTS_TO(ranks * COUNT);
    free(share);
}

static void distributed_read(void)
{
    MPI_Status status;
    int *expected = interleaved_share(RUN, COUNT);
    int *share = filled((COUNT + 5) * sizeof(int), 0);
    put_counting_file(ranks * COUNT);
    MPI_File file = open_in("distributed", MPI_MODE_RDONLY);
    view_interleaved(file, RUN);
    OK(MPI_File_read_all(file, share, COUNT + 5, MPI_INT, &status));
    EQUAL(count_of(&status, MPI_INT), COUNT);
    EQUAL_BYTES(share, expected, COUNT * sizeof(int));
    EQUAL(holds_descriptor(), rank == io_rank());
    close_file(file);
    free(share);
    free(expected);
}

/* Blocks that do not interleave would need no exchange in an ordinary file. */
static void distributed_blocks(void)
{
    int *values = counting(rank * COUNT, COUNT);
    MPI_File file = open_in("distributed", WRITING);
    const MPI_Offset offset = rank * COUNT * sizeof(int);
    OK(MPI_File_write_at_all(file, offset, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(ranks * COUNT);

    file = open_in("distributed", MPI_MODE_RDONLY);
    OK(MPI_File_read_at_all(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(values[COUNT - 1], COUNT - 1);
    close_file(file);
    free(values);
}

static void check_only_io_rank_may(int code)
{
    char message[MPI_MAX_ERROR_STRING] = "";
    EQUAL(code == MPI_SUCCESS, rank == io_rank());
    if (code != MPI_SUCCESS) {
        MPI_Error_string(code, message, &(int){0});
        CHECK(strcasestr(message, "distributed") != NULL);
    }
}

static void distributed_independent(void)
{
    int value = rank - io_rank();
    MPI_File file = open_in("distributed", WRITING);
    check_only_io_rank_may(MPI_File_write_at(file, 0, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(1);
    file = open_in("distributed", MPI_MODE_RDONLY);
    check_only_io_rank_may(MPI_File_read(file, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
}

static void both_directions(void)
{
    for (int i = 0; i < LENGTH(MODES); i++) {
        open_fails(MODES[i], MPI_MODE_CREATE | MPI_MODE_RDWR, MPI_ERR_AMODE);
    }
    CHECK(!exists(case_file()) && !exists(own_file()));
}

static void one_rank_cannot_open(void)
{
    if (rank != 1) {
        close(creat(own_file(), 0644));
    }
    for (int i = 0; i < LENGTH(MODES); i++) {
        open_fails(MODES[i], MPI_MODE_RDONLY, MPI_ERR_NO_SUCH_FILE);
    }
    put_counting_file(1);
    for (int i = 0; i < LENGTH(MODES); i++) {
        open_fails(MODES[i], WRITING | MPI_MODE_EXCL, MPI_ERR_FILE_EXISTS);
    }
    CHECK(!holds_descriptor());
}

/* The file that is full is the I/O rank's in every mode. */
static void one_rank_cannot_write(void)
{
    if (rank == io_rank()) {
        CHECK(symlink("/dev/full", case_file()) == 0 && symlink("/dev/full", own_file()) == 0);
    }
    barrier();
    for (int i = 0; i < LENGTH(MODES); i++) {
        detail("%s", MODES[i]);
        MPI_File file = open_in(MODES[i], WRITING);
        FAILS(MPI_File_write_at_all(file, 4 * rank, &rank, 1, MPI_INT, MPI_STATUS_IGNORE),
              MPI_ERR_NO_SPACE);
        MPI_File_close(&file);
    }
}

MAIN(CASE(global_read), CASE(global_write), CASE(specific), CASE(distributed_write),
     CASE(distributed_read), CASE(distributed_blocks), CASE(distributed_independent),
     CASE(both_directions), CASE(one_rank_cannot_open), CASE(one_rank_cannot_write))
