/* Runs the named cases of an MPI test program, and gives them their checks.
 *
 *   program             runs every case
 *   program a b         runs a and b
 *   program -a -b       runs all but a and b
 *   program --list      prints the names, without starting MPI
 *
 * A failed check is reported and the case goes on, so that the ranks stay in step. With
 * TEST_TRANSCRIPT set, each rank also logs the values it saw to CASE.RANK.log. */
#ifndef CASES_H
#define CASES_H

#define _GNU_SOURCE
#include <mpi.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LENGTH(array) ((int)(sizeof(array) / sizeof *(array)))
#define CASE(function) {#function, function}

#define CHECK(condition) check(__LINE__, #condition, condition)
#define EQUAL(actual, expected) check_number(__LINE__, #actual, actual, expected)
#define EQUAL_TEXT(actual, expected) check_text(__LINE__, #actual, actual, expected)
#define EQUAL_BYTES(actual, expected, size) check_bytes(__LINE__, #actual, actual, expected, size)
#define FAILS(call, class) check_class(__LINE__, #call, call, class)
#define OK(call) FAILS(call, MPI_SUCCESS)

struct test_case {
    const char *name;
    void (*run)(void);
};

static int rank;
static int ranks;
static const char *case_name = "start";
static char case_detail[256];
static _Atomic int failures;
static FILE *transcript;

/* Says which turn of a loop the following checks belong to. */
__attribute__((format(printf, 1, 2))) static inline void detail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(case_detail, sizeof case_detail, format, arguments);
    va_end(arguments);
}

static inline void check_text(int line, const char *what, const char *actual, const char *expected)
{
    enum { MOST_REPORTS = 30 };
    if (transcript) {
        fprintf(transcript, "%d [%s] %s: %s\n", line, case_detail, what, actual);
    }
    if (strcmp(actual, expected) != 0 && ++failures <= MOST_REPORTS) {
        fprintf(stderr, "FAILED %s [%s] rank %d line %d: %s is %s, not %s\n", case_name,
                case_detail, rank, line, what, actual, expected);
    }
}

static inline void check(int line, const char *what, bool holds)
{
    if (!holds) {
        check_text(line, what, "false", "true");
    }
}

static inline void check_number(int line, const char *what, long long actual, long long expected)
{
    char texts[2][24];
    snprintf(texts[0], sizeof texts[0], "%lld", actual);
    snprintf(texts[1], sizeof texts[1], "%lld", expected);
    check_text(line, what, texts[0], texts[1]);
}

static inline void check_bytes(int line, const char *what, const void *actual,
                               const void *expected, size_t size)
{
    const unsigned char *sides[] = {actual, expected};
    if (size == 0 || memcmp(actual, expected, size) == 0) {
        return;
    }
    size_t at = 0;
    while (sides[0][at] == sides[1][at]) {
        at++;
    }
    char texts[2][48];
    for (int side = 0; side < 2; side++) {
        snprintf(texts[side], sizeof texts[side], "0x%02x at byte %zu", sides[side][at], at);
    }
    check_text(line, what, texts[0], texts[1]);
}

static inline int class_of(int code)
{
    int class = MPI_SUCCESS;
    if (code != MPI_SUCCESS) {
        MPI_Error_class(code, &class);
    }
    return class;
}

/* Classes are numbered differently by each MPI, so transcripts hold their names. */
static inline const char *class_name(int class, char spare[static 24])
{
#define NAMED(class) {class, #class}
    static const struct {
        int class;
        const char *name;
    } names[] = {
        NAMED(MPI_SUCCESS),          NAMED(MPI_ERR_ACCESS),
        NAMED(MPI_ERR_AMODE),        NAMED(MPI_ERR_ARG),
        NAMED(MPI_ERR_BAD_FILE),     NAMED(MPI_ERR_BUFFER),
        NAMED(MPI_ERR_COMM),         NAMED(MPI_ERR_CONVERSION),
        NAMED(MPI_ERR_COUNT),        NAMED(MPI_ERR_DUP_DATAREP),
        NAMED(MPI_ERR_FILE),         NAMED(MPI_ERR_FILE_EXISTS),
        NAMED(MPI_ERR_INTERN),       NAMED(MPI_ERR_IO),
        NAMED(MPI_ERR_NO_SPACE),     NAMED(MPI_ERR_NO_SUCH_FILE),
        NAMED(MPI_ERR_NOT_SAME),     NAMED(MPI_ERR_OTHER),
        NAMED(MPI_ERR_READ_ONLY),    NAMED(MPI_ERR_TYPE),
        NAMED(MPI_ERR_UNKNOWN),      NAMED(MPI_ERR_UNSUPPORTED_DATAREP),
        NAMED(MPI_ERR_IN_STATUS),    NAMED(MPI_ERR_UNSUPPORTED_OPERATION),
    };
#undef NAMED
    for (int i = 0; i < LENGTH(names); i++) {
        if (names[i].class == class) {
            return names[i].name;
        }
    }
    snprintf(spare, 24, "class %d", class);
    return spare;
}

static inline void check_class(int line, const char *what, int code, int expected)
{
    char spare[2][24];
    if (code == MPI_SUCCESS && expected == MPI_SUCCESS) {
        return;
    }
    check_text(line, what, class_name(class_of(code), spare[0]), class_name(expected, spare[1]));
    if (expected == MPI_SUCCESS && failures < 5) {
        char message[MPI_MAX_ERROR_STRING] = "";
        MPI_Error_string(code, message, &(int){0});
        fprintf(stderr, "  %s\n", message);
    }
}

static inline void barrier(void)
{
    MPI_Barrier(MPI_COMM_WORLD);
}

static inline long long sum_over_ranks(long long value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_LONG_LONG, MPI_SUM, MPI_COMM_WORLD);
    return value;
}

/* Ends the job unless the MPI-IO that answers is the one that TEST_ENGINE names. */
static inline void prove_engine(void)
{
    const char *engine = getenv("TEST_ENGINE");
    const int amode = MPI_MODE_CREATE | MPI_MODE_WRONLY | MPI_MODE_DELETE_ON_CLOSE;
    MPI_File file;
    MPI_Info info;
    int is_weftio = false;
    OK(MPI_File_open(MPI_COMM_WORLD, "engine.probe", amode, MPI_INFO_NULL, &file));
    OK(MPI_File_get_info(file, &info));
    MPI_Info_get_valuelen(info, "weftio_version", &(int){0}, &is_weftio);
    MPI_Info_free(&info);
    OK(MPI_File_close(&file));
    EQUAL(is_weftio != 0, !engine || strcmp(engine, "weftio") == 0);
    if (failures) {
        MPI_Abort(MPI_COMM_WORLD, 2);
    }
}

/* Starts MPI at the thread level in TEST_THREAD_LEVEL (0 to 3), or else at `level`. */
static inline void start_mpi(int level)
{
    const int levels[] = {MPI_THREAD_SINGLE, MPI_THREAD_FUNNELED, MPI_THREAD_SERIALIZED,
                          MPI_THREAD_MULTIPLE};
    const char *chosen = getenv("TEST_THREAD_LEVEL");
    const int required = chosen ? levels[atoi(chosen) % LENGTH(levels)] : level;
    int provided;
    MPI_Init_thread(NULL, NULL, required, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    CHECK(provided >= required);
    prove_engine();
}

static inline bool is_selected(const char *name, int argc, char **argv)
{
    const bool excluding = argc < 2 || argv[1][0] == '-';
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i] + excluding, name) == 0) {
            return !excluding;
        }
    }
    return excluding;
}

/* Returns whether the case passed on every rank. */
static inline bool run_case(const struct test_case *test)
{
    case_name = test->name;
    case_detail[0] = '\0';
    failures = 0;
    if (getenv("TEST_TRANSCRIPT")) {
        char name[128];
        snprintf(name, sizeof name, "%s.%d.log", case_name, rank);
        transcript = fopen(name, "w");
        CHECK(transcript != NULL);
    }
    if (rank == 0) {
        printf("%s: ", case_name);
        fflush(stdout);
    }
    test->run();
    if (transcript) {
        fclose(transcript);
        transcript = NULL;
    }
    const bool passed = sum_over_ranks(failures) == 0;
    if (rank == 0) {
        puts(passed ? "passed" : "FAILED");
    }
    return passed;
}

static inline int run_cases(int argc, char **argv, const struct test_case *cases, int count,
                            int thread_level)
{
    if (argc == 2 && strcmp(argv[1], "--list") == 0) {
        for (int i = 0; i < count; i++) {
            puts(cases[i].name);
        }
        return EXIT_SUCCESS;
    }
    start_mpi(thread_level);
    int selected = 0;
    int passed = 0;
    for (int i = 0; i < count; i++) {
        if (is_selected(cases[i].name, argc, argv)) {
            selected++;
            passed += run_case(&cases[i]);
        }
    }
    fflush(stdout);
    MPI_Finalize();
    const bool all_found = argc < 2 || argv[1][0] == '-' || selected == argc - 1;
    return all_found && passed == selected ? EXIT_SUCCESS : EXIT_FAILURE;
}

#define MAIN_AT(thread_level, ...)                                                                 \
    int main(int argc, char **argv)                                                                \
    {                                                                                              \
        static const struct test_case cases[] = {__VA_ARGS__};                                     \
        return run_cases(argc, argv, cases, LENGTH(cases), thread_level);                          \
    }
#define MAIN(...) MAIN_AT(MPI_THREAD_SINGLE, __VA_ARGS__)

#endif
