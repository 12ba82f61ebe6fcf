/* File error handlers. MPI_COMM_WORLD keeps its fatal one, so an error sent there ends the run. */
#include "files.h"

static struct {
    int calls;
    MPI_File file;
    int code;
} seen;

static void note_error(MPI_File *file, int *code, ...)
{
    seen.calls++;
    seen.file = *file;
    seen.code = *code;
}

/* The handle is freed at once: the file's own reference keeps the handler alive. */
static void watch(MPI_File file)
{
    MPI_Errhandler handler;
    seen.calls = 0;
    OK(MPI_File_create_errhandler(note_error, &handler));
    OK(MPI_File_set_errhandler(file, handler));
    MPI_Errhandler_free(&handler);
}

static bool has_handler(MPI_File file, MPI_Errhandler expected)
{
    MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
    OK(MPI_File_get_errhandler(file, &handler));
    const bool same = handler == expected;
    MPI_Errhandler_free(&handler);
    return same;
}

static int provoke(MPI_File file)
{
    return MPI_File_write(file, "", -1, MPI_CHAR, MPI_STATUS_IGNORE);
}

static void errors_return_by_default(void)
{
    MPI_File file = open_file(CREATE);
    CHECK(has_handler(MPI_FILE_NULL, MPI_ERRORS_RETURN));
    CHECK(has_handler(file, MPI_ERRORS_RETURN));
    FAILS(provoke(file), MPI_ERR_COUNT);
    OK(MPI_File_set_errhandler(file, MPI_ERRORS_ARE_FATAL));
    CHECK(has_handler(file, MPI_ERRORS_ARE_FATAL));
    CHECK(has_handler(MPI_FILE_NULL, MPI_ERRORS_RETURN));
    close_file(file);
}

static void handler_gets_file_and_code(void)
{
    MPI_File file = open_file(CREATE);
    watch(file);
    EQUAL(size_of(file), 0);
    EQUAL(seen.calls, 0);
    FAILS(provoke(file), MPI_ERR_COUNT);
    EQUAL(seen.calls, 1);
    CHECK(seen.file == file);
    FAILS(seen.code, MPI_ERR_COUNT);
    close_file(file);
}

static void calling_the_handler(void)
{
    MPI_File file = open_file(CREATE);
    OK(MPI_File_call_errhandler(file, MPI_ERR_OTHER));
    watch(file);
    OK(MPI_File_call_errhandler(file, MPI_ERR_IO));
    EQUAL(seen.calls, 1);
    CHECK(seen.file == file);
    FAILS(seen.code, MPI_ERR_IO);
    close_file(file);
}

static void handler_is_inherited_at_open(void)
{
    MPI_File before = open_file(CREATE);
    watch(MPI_FILE_NULL);
    MPI_File after = open_file(CREATE);
    OK(MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_RETURN));
    FAILS(provoke(before), MPI_ERR_COUNT);
    EQUAL(seen.calls, 0);
    FAILS(provoke(after), MPI_ERR_COUNT);
    EQUAL(seen.calls, 1);
    close_file(before);
    close_file(after);
}

static void errors_without_a_file(void)
{
    MPI_File file;
    watch(MPI_FILE_NULL);
    FAILS(MPI_File_open(MPI_COMM_WORLD, case_file(), MPI_MODE_RDONLY, MPI_INFO_NULL, &file),
          MPI_ERR_NO_SUCH_FILE);
    FAILS(MPI_File_delete(case_file(), MPI_INFO_NULL), MPI_ERR_NO_SUCH_FILE);
    FAILS(provoke(MPI_FILE_NULL), MPI_ERR_FILE);
    EQUAL(seen.calls, 3);
    CHECK(seen.file == MPI_FILE_NULL);
    OK(MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_RETURN));
}

/* Libraries save the handler, put their own in its place, and restore it. */
static void saving_and_restoring_a_handler(void)
{
    enum { TURNS = 20 };
    MPI_File file = open_file(CREATE);
    watch(file);
    for (int turn = 0; turn < TURNS; turn++) {
        MPI_Errhandler saved;
        OK(MPI_File_get_errhandler(file, &saved));
        OK(MPI_File_set_errhandler(file, MPI_ERRORS_RETURN));
        FAILS(provoke(file), MPI_ERR_COUNT);
        OK(MPI_File_set_errhandler(file, saved));
        MPI_Errhandler_free(&saved);
        FAILS(provoke(file), MPI_ERR_COUNT);
    }
    EQUAL(seen.calls, TURNS);
    close_file(file);
}

static void query_the_file(MPI_File *file, int *code, ...)
{
    seen.calls += position_of(*file) == 0 && *code != MPI_SUCCESS;
}

static void handler_may_use_the_file(void)
{
    MPI_Errhandler handler;
    MPI_File file = open_file(CREATE);
    seen.calls = 0;
    OK(MPI_File_create_errhandler(query_the_file, &handler));
    OK(MPI_File_set_errhandler(file, handler));
    FAILS(provoke(file), MPI_ERR_COUNT);
    EQUAL(seen.calls, 1);
    close_file(file);
    MPI_Errhandler_free(&handler);
}

static void null_handler(void)
{
    MPI_File file = open_file(CREATE);
    FAILS(MPI_File_set_errhandler(file, MPI_ERRHANDLER_NULL), MPI_ERR_ARG);
    CHECK(has_handler(file, MPI_ERRORS_RETURN));
    close_file(file);
}

MAIN(CASE(errors_return_by_default), CASE(handler_gets_file_and_code), CASE(calling_the_handler),
     CASE(handler_is_inherited_at_open), CASE(errors_without_a_file),
     CASE(saving_and_restoring_a_handler), CASE(handler_may_use_the_file), CASE(null_handler))
