/* The file of the running case: opening it with MPI, and preparing or checking it with POSIX. */
#ifndef FILES_H
#define FILES_H

#include "cases.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define CREATE (MPI_MODE_CREATE | MPI_MODE_RDWR)
#define KIB 1024
#define MIB (1024 * KIB)
#define GIB (1024LL * MIB)

/* Collective. Checks the size and every byte of the case's file. */
#define FILE_HOLDS(expected, size) check_file(__LINE__, expected, size)

static inline const char *case_file(void)
{
    static char name[128];
    snprintf(name, sizeof name, "%s.dat", case_name);
    return name;
}

static inline bool exists(const char *name)
{
    return access(name, F_OK) == 0;
}

/* TEST_NO_LOCKS says that the mount has no locks across nodes, and so neither atomic mode nor
 * independent calls on the shared pointer. */
static inline bool mount_has_locks(void)
{
    return !getenv("TEST_NO_LOCKS");
}

static inline void *filled(size_t size, int byte)
{
    void *bytes = malloc(size + 1);
    if (!bytes) {
        abort();
    }
    return memset(bytes, byte, size);
}

/* first, first + 1, ... */
static inline int *counting(int first, int count)
{
    int *values = filled(count * sizeof(int), 0);
    for (int i = 0; i < count; i++) {
        values[i] = first + i;
    }
    return values;
}

/* Collective. */
static inline void remove_file(void)
{
    barrier();
    if (rank == 0) {
        unlink(case_file());
    }
    barrier();
}

/* Collective. Makes the case's file hold rank 0's `bytes`. */
static inline void put_file(const void *bytes, size_t size)
{
    barrier();
    if (rank == 0) {
        int fd = open(case_file(), O_CREAT | O_WRONLY, 0644);
        CHECK(write(fd, bytes, size) == (ssize_t)size);
        CHECK(ftruncate(fd, size) == 0);
        CHECK(close(fd) == 0);
    }
    barrier();
}

/* Collective. Makes the case's file hold the ints 0, 1, ... */
static inline void put_counting_file(int count)
{
    int *values = counting(0, count);
    put_file(values, count * sizeof(int));
    free(values);
}

static inline void check_file(int line, const void *expected, size_t size)
{
    barrier();
    if (rank == 0) {
        char *actual = filled(size, 0);
        int fd = open(case_file(), O_RDONLY);
        check_number(line, "the file's size", lseek(fd, 0, SEEK_END), size);
        check(line, "the file can be read", pread(fd, actual, size, 0) >= 0);
        check_bytes(line, "the file", actual, expected, size);
        close(fd);
        free(actual);
    }
    barrier();
}

/* Makes an info object of "key=value;key=value". The caller frees it. */
static inline MPI_Info info_of(const char *hints)
{
    MPI_Info info;
    MPI_Info_create(&info);
    char *copy = strdup(hints);
    char *rest = copy;
    for (char *value; (value = strsep(&rest, ";")) != NULL;) {
        const char *key = strsep(&value, "=");
        if (value) {
            MPI_Info_set(info, key, value);
        }
    }
    free(copy);
    return info;
}

static inline MPI_File open_named(MPI_Comm comm, const char *name, int amode, const char *hints)
{
    MPI_File file = MPI_FILE_NULL;
    MPI_Info info = info_of(hints);
    OK(MPI_File_open(comm, name, amode, info, &file));
    MPI_Info_free(&info);
    return file;
}

static inline MPI_File open_with(int amode, const char *hints)
{
    return open_named(MPI_COMM_WORLD, case_file(), amode, hints);
}

static inline MPI_File open_file(int amode)
{
    MPI_File file = MPI_FILE_NULL;
    OK(MPI_File_open(MPI_COMM_WORLD, case_file(), amode, MPI_INFO_NULL, &file));
    return file;
}

static inline void close_file(MPI_File file)
{
    OK(MPI_File_close(&file));
    CHECK(file == MPI_FILE_NULL);
}

/* The standard's way to make each rank's writes visible to the others. */
static inline void sync_barrier_sync(MPI_File file)
{
    OK(MPI_File_sync(file));
    barrier();
    OK(MPI_File_sync(file));
}

static inline MPI_Offset size_of(MPI_File file)
{
    MPI_Offset size = -1;
    OK(MPI_File_get_size(file, &size));
    return size;
}

static inline MPI_Offset position_of(MPI_File file)
{
    MPI_Offset position = -1;
    OK(MPI_File_get_position(file, &position));
    return position;
}

/* Collective, so that no rank moves the pointer while another looks at it. */
static inline MPI_Offset shared_position_of(MPI_File file)
{
    MPI_Offset position = -1;
    barrier();
    OK(MPI_File_get_position_shared(file, &position));
    barrier();
    return position;
}

static inline int count_of(const MPI_Status *status, MPI_Datatype type)
{
    int count = -1;
    MPI_Get_count(status, type, &count);
    return count;
}

/* The value of a hint, valid until the next call. */
static inline const char *hint_of(MPI_File file, const char *key)
{
    static char value[MPI_MAX_INFO_VAL + 1];
    MPI_Info info;
    int found = false;
    OK(MPI_File_get_info(file, &info));
    MPI_Info_get(info, key, MPI_MAX_INFO_VAL - 1, value, &found);
    MPI_Info_free(&info);
    return found ? value : "(absent)";
}

static inline MPI_Datatype committed(MPI_Datatype type)
{
    MPI_Type_commit(&type);
    return type;
}

/* `run` items at the start of every `period` items. */
static inline MPI_Datatype runs_of(MPI_Datatype item, int run, MPI_Aint period)
{
    MPI_Datatype block;
    MPI_Datatype spaced;
    MPI_Aint extent;
    MPI_Type_get_extent(item, &(MPI_Aint){0}, &extent);
    MPI_Type_contiguous(run, item, &block);
    MPI_Type_create_resized(block, 0, period * extent, &spaced);
    MPI_Type_free(&block);
    return committed(spaced);
}

static inline int set_view(MPI_File file, MPI_Offset start, MPI_Datatype etype, MPI_Datatype tile)
{
    return MPI_File_set_view(file, start, etype, tile, "native", MPI_INFO_NULL);
}

/* Sets a view of `tile`, a derived type, and frees the type at once as programs do. */
static inline void view_and_free(MPI_File file, MPI_Offset start, MPI_Datatype etype,
                                 MPI_Datatype tile)
{
    MPI_Type_commit(&tile);
    OK(set_view(file, start, etype, tile));
    MPI_Type_free(&tile);
}

/* Deals the file's ints out to the ranks, `run` at a time. */
static inline void view_interleaved(MPI_File file, int run)
{
    view_and_free(file, rank * run * sizeof(int), MPI_INT, runs_of(MPI_INT, run, ranks * run));
}

/* This rank's first `count` ints, under `view_interleaved`, of a file that holds 0, 1, ... */
static inline int *interleaved_share(int run, int count)
{
    int *values = counting(0, count);
    for (int i = 0; i < count; i++) {
        values[i] = (i / run * ranks + rank) * run + i % run;
    }
    return values;
}

/* Collective. Checks that the case's file holds the ints 0, 1, ... and nothing else. */
#define FILE_COUNTS_TO(count) check_counting_file(__LINE__, count)

static inline void check_counting_file(int line, int count)
{
    int *expected = counting(0, count);
    check_file(line, expected, count * sizeof(int));
    free(expected);
}

#endif
