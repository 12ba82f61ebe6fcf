/* What the benchmark programs share. Each one offers workloads to bench_main, which times them
 * and checks every byte.
 *
 * Data are 8-byte words, numbered in file order. A word's value follows from its number, so that
 * a file can be checked with plain pread, whoever wrote it. */
#ifndef BENCH_H
#define BENCH_H

#include <mpi.h>
#include <stdbool.h>
#include <stdint.h>

enum { WORD_BYTES = 8, PAGE_BYTES = 4096, MOST_SECTIONS = 64 };

enum direction { WRITE, READ };

struct options {
    const char *path;
    int64_t words;       /* wanted in all; a workload rounds this to fit its shape */
    int64_t piece_words; /* in a piece, a call, a row or a small variable */
    int64_t gap_words;   /* left unwritten after each piece */
    int fields;
    bool independent;
    bool stretches; /* a rank's pieces lie side by side, instead of being dealt in turn */
    bool atomic; /* call MPI_File_set_atomicity after each open */
    bool sync;
    bool cold;   /* drop the file from the page cache before each read */
    bool direct; /* the floor uses O_DIRECT */
    bool floor;  /* move the workload's bytes with contiguous pwrite and pread instead */
    bool no_write; /* make the file by plain means, and time reads only */
    bool no_read;
    int passes;
    double seconds; /* after which no new pass starts */
    MPI_Info info;
};

struct job {
    struct options options;
    int rank;
    int ranks;

    /* Set by a workload's lay_out. */
    int64_t file_words;
    int64_t buffer_words;
    MPI_Datatype file_type;
    MPI_Datatype memory_type;
    bool unordered;  /* the pieces may land in any order */
    bool big_endian; /* in the file */

    /* A format with headers keeps the words in equal sections; a plain file has none. */
    int sections;
    int64_t section_offset[MOST_SECTIONS];

    uint64_t *buffer;
    uint64_t checksum;      /* of all pieces, if they are unordered */
    double work_seconds;    /* to compute while a nonblocking write runs */
    double untimed_seconds; /* the part of the latest access that does not count */
};

/* Told that `count` words from `word` on in the file belong at `index` in the buffer. */
typedef void visit_run(struct job *job, void *state, int64_t index, int64_t word, int64_t count);

struct workload {
    const char *name;
    void (*lay_out)(struct job *job);
    /* Visits this rank's words. */
    void (*walk)(struct job *job, visit_run *visit, void *state);
    /* Opens the file, moves the words, and closes it. */
    void (*access)(struct job *job, enum direction direction);
    bool overlaps;
};

/* harness.c. `workloads` ends with one that has no name. */
int bench_main(int argc, char **argv, const struct workload *workloads);

/* options.c */
const struct workload *parse_options(int argc, char **argv, const struct workload *workloads,
                                     struct options *options);
/* Opens the file on all ranks, with the hints and the atomicity that the options ask for. */
MPI_File open_with_options(const struct options *options, int mode);

/* support.c */
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));
void check_mpi(int code, const char *call);
void *allocate(int64_t bytes);
int as_count(int64_t number);
int64_t at_least_one(int64_t number);
int64_t smaller(int64_t left, int64_t right);
uint32_t next_random(uint64_t *state);
#define CHECK_MPI(call) check_mpi(call, #call)

/* posix.c */
struct slice {
    int64_t first;
    int64_t count;
};
extern const struct workload floor_workload;
struct slice own_slice(const struct job *job, int64_t words, int64_t unit);
int open_or_die(const char *path, int flags);
bool transfer_whole(int file, enum direction direction, void *data, int64_t bytes, int64_t offset);
void drop_from_cache(const char *path);

/* verify.c. All are collective but poison_buffer. */
void fill_buffer(struct job *job, const struct workload *workload);
void make_plain_file(const struct job *job);
void poison_buffer(struct job *job);
bool buffer_is_right(struct job *job, const struct workload *workload);
bool file_is_right(const struct job *job);

#endif
