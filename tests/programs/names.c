/* File names, permissions, and what error messages say about them. */
#include "files.h"

#include <errno.h>

/* Writes through `name`, finds the data at `path`, and deletes it through `name`. */
static void check_name(const char *name, const char *path)
{
    struct stat written = {0};
    detail("%.100s", name);
    MPI_File file = open_named(MPI_COMM_WORLD, name, CREATE, "");
    OK(MPI_File_write_ordered(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    CHECK(strcmp(hint_of(file, "weftio_backend"), "(absent)") != 0);
    close_file(file);
    barrier();
    if (rank == 0) {
        CHECK(stat(path, &written) == 0);
        EQUAL(written.st_size, ranks * sizeof(int));
        OK(MPI_File_delete(name, MPI_INFO_NULL));
        CHECK(!exists(path));
    }
    barrier();
}

static void legal_names(void)
{
    char longest[256] = "";
    const char *names[] = {
        "x", "12:30:00.dat", "c:", ":", "out:ufs:a", " a b ", "-", "%s%n", "new\nline", "é.dat",
        "\xff\xfe.dat", memset(longest, 'n', sizeof longest - 1),
    };
    for (int i = 0; i < LENGTH(names); i++) {
        check_name(names[i], names[i]);
    }
}

/* Longer than a hint's value or an error message may be. */
static void long_path(void)
{
    char path[3000] = "";
    while (strlen(path) < sizeof path - 10) {
        strcat(path, "./");
    }
    check_name(strcat(path, "deep"), "deep");
}

static void prefixes(void)
{
    const char *names[] = {"ufs:a:b", "nfs:a:b", "xfs:a:b", "lustre:a:b", "gpfs:a:b", "posix:a:b",
                           "uring:a:b"};
    for (int i = 0; i < LENGTH(names); i++) {
        check_name(names[i], "a:b");
    }
}

static void deletion_after_a_change_of_directory(void)
{
    MPI_File file = open_file(CREATE | MPI_MODE_DELETE_ON_CLOSE);
    const int here = open(".", O_RDONLY);
    CHECK(chdir("/") == 0);
    close_file(file);
    CHECK(fchdir(here) == 0);
    close(here);
    barrier();
    CHECK(!exists(case_file()));
}

static void check_message(int code, const char *name, const char *cause)
{
    char message[MPI_MAX_ERROR_STRING] = "";
    MPI_Error_string(code, message, &(int){0});
    detail("%.200s", message);
    CHECK(strstr(message, name));
    CHECK(strcasestr(message, cause));
}

static int try_open(const char *name, int amode)
{
    MPI_File file;
    return MPI_File_open(MPI_COMM_WORLD, name, amode, MPI_INFO_NULL, &file);
}

static void messages_name_the_file_and_the_cause(void)
{
    const int first = try_open("first.dat", MPI_MODE_RDONLY);
    const int second = MPI_File_delete("second.dat", MPI_INFO_NULL);
    check_message(first, "first.dat", strerror(ENOENT));
    check_message(second, "second.dat", strerror(ENOENT));
    put_counting_file(1);
    check_message(try_open(case_file(), CREATE | MPI_MODE_EXCL), case_file(), strerror(EEXIST));
    MPI_File file = open_file(MPI_MODE_RDONLY);
    check_message(MPI_File_write(file, "x", 1, MPI_CHAR, MPI_STATUS_IGNORE), case_file(), "read");
    check_message(MPI_File_read(file, &rank, -7, MPI_INT, MPI_STATUS_IGNORE), case_file(), "-7");
    close_file(file);
}

static void long_name_leaves_room_for_the_cause(void)
{
    char path[2000] = "";
    while (strlen(path) < sizeof path - 20) {
        strcat(path, "é/");
    }
    check_message(try_open(strcat(path, "tail.dat"), CREATE), "tail.dat", strerror(ENOENT));
}

/* More than the host has error codes to give out. */
static void errors_without_end(void)
{
    char name[32];
    int code = MPI_SUCCESS;
    for (int i = 0; i < 20000; i++) {
        snprintf(name, sizeof name, "absent.%d", i);
        code = MPI_File_delete(name, MPI_INFO_NULL);
        CHECK(class_of(code) == MPI_ERR_NO_SUCH_FILE);
    }
    check_message(code, name, strerror(ENOENT));
}

static void symbolic_link_loop(void)
{
    CHECK(rank != 0 || symlink(case_file(), case_file()) == 0);
    barrier();
    FAILS(try_open(case_file(), CREATE), MPI_ERR_BAD_FILE);
}

/* Collective. Modes bind root only if it runs without its capabilities. */
static void set_modes(mode_t file, mode_t directory)
{
    barrier();
    CHECK(rank != 0 || (chmod(case_file(), file) == 0 && chmod(".", directory) == 0));
    barrier();
}

static void read_only_file_in_read_only_directory(void)
{
    int value = -1;
    put_counting_file(2 * ranks);
    set_modes(0444, 0555);
    FAILS(try_open(case_file(), MPI_MODE_RDWR), MPI_ERR_ACCESS);
    FAILS(try_open("new.dat", CREATE), MPI_ERR_ACCESS);
    FAILS(MPI_File_delete(case_file(), MPI_INFO_NULL), MPI_ERR_ACCESS);
    MPI_File file = open_with(MPI_MODE_RDONLY, "weftio_atomicity=on");
    OK(MPI_File_read_ordered(file, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(value, rank);
    OK(MPI_File_read_shared(file, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(sum_over_ranks(value), ranks * (3 * ranks - 1) / 2);
    close_file(file);
    set_modes(0644, 0755);
}

/* Gaps cannot be read back, so they must be stepped over. */
static void file_that_cannot_be_read(void)
{
    enum { COUNT = 1000 };
    int *out = counting(0, COUNT);
    for (int i = 0; i < COUNT; i++) {
        out[i] = 2 * (i * ranks + rank);
    }
    put_counting_file(2 * COUNT * ranks);
    set_modes(0200, 0755);
    MPI_File file = open_with(MPI_MODE_WRONLY, "romio_ds_write=enable;romio_cb_write=enable");
    view_and_free(file, 2 * rank * sizeof(int), MPI_INT, runs_of(MPI_INT, 1, 2 * ranks));
    OK(MPI_File_write_at(file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_write_at_all(file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    set_modes(0644, 0755);
    FILE_COUNTS_TO(2 * COUNT * ranks);
    free(out);
}

MAIN(CASE(legal_names), CASE(long_path), CASE(prefixes), CASE(deletion_after_a_change_of_directory),
     CASE(messages_name_the_file_and_the_cause), CASE(long_name_leaves_room_for_the_cause),
     CASE(errors_without_end), CASE(symbolic_link_loop),
     CASE(read_only_file_in_read_only_directory), CASE(file_that_cannot_be_read))
