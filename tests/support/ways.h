/* The fourteen ways to read or write, behind one signature.
 *
 * Compiled with LARGE_COUNTS, they use the _c calls; with PROFILING_NAMES, the PMPI_ names. */
#ifndef WAYS_H
#define WAYS_H

#include "files.h"

#if defined LARGE_COUNTS
#define START(name) MPI_File_##name##_c
#define END(name) MPI_File_##name##_end
#elif defined PROFILING_NAMES
#define START(name) PMPI_File_##name
#define END(name) PMPI_File_##name##_end
#else
#define START(name) MPI_File_##name
#define END(name) MPI_File_##name##_end
#endif

enum direction { READ, WRITE };
enum positioning { EXPLICIT, INDIVIDUAL, SHARED };

struct access {
    enum direction direction;
    MPI_File file;
    MPI_Offset offset;
    void *buffer;
    int count;
    MPI_Datatype type;
    MPI_Status *status;
};

struct way {
    const char *name;
    int (*call)(struct access);
    enum positioning positioning;
    bool collective;
};

#define AT_OFFSET a.file, a.offset, a.buffer, a.count, a.type
#define AT_POINTER a.file, a.buffer, a.count, a.type

#define BLOCKING(suffix, arguments)                                                                \
    static inline int blocking##suffix(struct access a)                                            \
    {                                                                                              \
        return a.direction == READ ? START(read##suffix)(arguments, a.status)                      \
                                   : START(write##suffix)(arguments, a.status);                    \
    }

#define NONBLOCKING(suffix, arguments)                                                             \
    static inline int nonblocking##suffix(struct access a)                                         \
    {                                                                                              \
        MPI_Request request;                                                                       \
        int code = a.direction == READ ? START(iread##suffix)(arguments, &request)                 \
                                       : START(iwrite##suffix)(arguments, &request);               \
        return code != MPI_SUCCESS ? code : MPI_Wait(&request, a.status);                          \
    }

#define SPLIT(suffix, arguments)                                                                   \
    static inline int split##suffix(struct access a)                                               \
    {                                                                                              \
        int code = a.direction == READ ? START(read##suffix##_begin)(arguments)                    \
                                       : START(write##suffix##_begin)(arguments);                  \
        if (code != MPI_SUCCESS) {                                                                 \
            return code;                                                                           \
        }                                                                                          \
        return a.direction == READ ? END(read##suffix)(a.file, a.buffer, a.status)                 \
                                   : END(write##suffix)(a.file, a.buffer, a.status);               \
    }

BLOCKING(, AT_POINTER)
BLOCKING(_all, AT_POINTER)
BLOCKING(_at, AT_OFFSET)
BLOCKING(_at_all, AT_OFFSET)
BLOCKING(_shared, AT_POINTER)
BLOCKING(_ordered, AT_POINTER)
NONBLOCKING(, AT_POINTER)
NONBLOCKING(_all, AT_POINTER)
NONBLOCKING(_at, AT_OFFSET)
NONBLOCKING(_at_all, AT_OFFSET)
NONBLOCKING(_shared, AT_POINTER)
SPLIT(_all, AT_POINTER)
SPLIT(_at_all, AT_OFFSET)
SPLIT(_ordered, AT_POINTER)

#define WAY(call, positioning, collective) {#call, call, positioning, collective}

/* Those that allow each rank its own view come first. */
enum { OWN_VIEW_WAYS = 10, ALL_WAYS = 14 };
static const struct way ways[ALL_WAYS] = {
    WAY(blocking_at, EXPLICIT, false),      WAY(blocking_at_all, EXPLICIT, true),
    WAY(nonblocking_at, EXPLICIT, false),   WAY(nonblocking_at_all, EXPLICIT, true),
    WAY(split_at_all, EXPLICIT, true),      WAY(blocking, INDIVIDUAL, false),
    WAY(blocking_all, INDIVIDUAL, true),    WAY(nonblocking, INDIVIDUAL, false),
    WAY(nonblocking_all, INDIVIDUAL, true), WAY(split_all, INDIVIDUAL, true),
    WAY(blocking_shared, SHARED, false),    WAY(nonblocking_shared, SHARED, false),
    WAY(blocking_ordered, SHARED, true),    WAY(split_ordered, SHARED, true),
};

/* The way after this one, leaving out those that need locks which the mount lacks. */
static inline const struct way *next_way(const struct way *way)
{
    do {
        way++;
    } while (way < ways + ALL_WAYS && way->positioning == SHARED && !way->collective &&
             !mount_has_locks());
    return way;
}

#define FOR_WAYS(way, count)                                                                       \
    for (const struct way *way = ways; way < ways + (count) && (detail("%s", way->name), true);    \
         way = next_way(way))

/* Collective. Makes the access at its offset or, by the shared pointer, in the order of ranks. */
static inline int perform(const struct way *way, struct access access)
{
    if (way->positioning == INDIVIDUAL) {
        OK(MPI_File_seek(access.file, access.offset, MPI_SEEK_SET));
    }
    if (way->positioning != SHARED || way->collective) {
        return way->call(access);
    }
    int code = MPI_SUCCESS;
    for (int turn = 0; turn < ranks; turn++) {
        if (turn == rank) {
            code = way->call(access);
        }
        barrier();
    }
    return code;
}

static inline int write_by(const struct way *way, MPI_File file, MPI_Offset offset, void *buffer,
                           int count, MPI_Datatype type, MPI_Status *status)
{
    return perform(way, (struct access){WRITE, file, offset, buffer, count, type, status});
}

static inline int read_by(const struct way *way, MPI_File file, MPI_Offset offset, void *buffer,
                          int count, MPI_Datatype type, MPI_Status *status)
{
    return perform(way, (struct access){READ, file, offset, buffer, count, type, status});
}

#endif
