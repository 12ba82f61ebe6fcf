/* Times a workload. Rank 0 prints one line of JSON about the engine, then one for each phase, so
 * that a later crash or hang loses nothing. */
#include "bench.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct best {
    double seconds;
    int passes;
    bool right;
};

static int64_t baseline_bytes;

/* A size from /proc/self/status. Those used here count shared memory too. */
static int64_t status_bytes(const char *field)
{
    FILE *status = fopen("/proc/self/status", "r");
    char line[256];
    while (status && fgets(line, sizeof line, status)) {
        if (strncmp(line, field, strlen(field)) == 0) {
            fclose(status);
            return 1024 * strtoll(line + strlen(field), NULL, 10);
        }
    }
    die("/proc/self/status does not tell %s", field);
}

static void set_memory_baseline(void)
{
    /* Resets the peak. Where that is forbidden, the extra memory can only seem larger. */
    FILE *control = fopen("/proc/self/clear_refs", "w");
    if (control) {
        fputs("5", control);
        fclose(control);
    }
    baseline_bytes = status_bytes("VmRSS:");
}

static double max_over_ranks(double own)
{
    MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return own;
}

static void remove_file(const struct job *job)
{
    MPI_Barrier(MPI_COMM_WORLD);
    if (job->rank == 0 && unlink(job->options.path) != 0 && errno != ENOENT) {
        die("cannot remove %s: %s", job->options.path, strerror(errno));
    }
    MPI_Barrier(MPI_COMM_WORLD);
}

/* Asks MPI-IO who it is (only weftio has these hints), and whether its files are atomic. */
static void report_engine(const struct job *job)
{
    char version[64] = "";
    char backend[64] = "";
    int atomic = 0;
    if (!job->options.floor) {
        MPI_Info info;
        int found;
        MPI_File file = open_with_options(&job->options, MPI_MODE_CREATE | MPI_MODE_WRONLY);
        CHECK_MPI(MPI_File_get_atomicity(file, &atomic));
        CHECK_MPI(MPI_File_get_info(file, &info));
        MPI_Info_get(info, "weftio_version", sizeof version - 1, version, &found);
        MPI_Info_get(info, "weftio_backend", sizeof backend - 1, backend, &found);
        MPI_Info_free(&info);
        CHECK_MPI(MPI_File_close(&file));
    }
    if (job->rank == 0) {
        printf("{\"weftio_version\": \"%s\", \"backend\": \"%s\", \"ranks\": %d, "
               "\"atomic\": %s, \"bytes\": %" PRId64 "}\n",
               version, backend, job->ranks, atomic ? "true" : "false",
               job->file_words * WORD_BYTES);
        fflush(stdout);
    }
}

static void report_phase(const struct job *job, const char *phase, struct best best)
{
    double extra_bytes = max_over_ranks(status_bytes("VmHWM:") - baseline_bytes);
    if (job->rank == 0) {
        printf("{\"phase\": \"%s\", \"seconds\": %.9f, \"passes\": %d, \"right\": %s, "
               "\"extra_bytes\": %.0f}\n",
               phase, best.seconds, best.passes, best.right ? "true" : "false", extra_bytes);
        fflush(stdout);
    }
}

/* The time of the slowest rank. A write always makes a new file. */
static double time_pass(struct job *job, const struct workload *workload, enum direction direction)
{
    if (direction == WRITE) {
        remove_file(job);
    } else {
        poison_buffer(job);
    }
    if (direction == READ && job->options.cold) {
        drop_from_cache(job->options.path);
    }
    MPI_Barrier(MPI_COMM_WORLD);
    double start = MPI_Wtime();
    workload->access(job, direction);
    /* Ranks that share a core start late, and the first to start must count their time too. */
    if (!workload->overlaps) {
        MPI_Barrier(MPI_COMM_WORLD);
    }
    return max_over_ranks(MPI_Wtime() - start - job->untimed_seconds);
}

/* The first pass pays for touching new memory, so only a very slow engine gets no second. */
static bool time_is_up(const struct job *job, int passes, double elapsed)
{
    return elapsed > job->options.seconds * (passes == 1 ? 2 : 1);
}

static struct best measure(struct job *job, const struct workload *workload,
                           enum direction direction)
{
    struct best best = {.seconds = INFINITY};
    double start = MPI_Wtime();
    do {
        best.seconds = fmin(best.seconds, time_pass(job, workload, direction));
        best.right = direction == WRITE ? file_is_right(job) : buffer_is_right(job, workload);
        best.passes++;
    } while (best.right && best.passes < job->options.passes
             && !time_is_up(job, best.passes, max_over_ranks(MPI_Wtime() - start)));
    return best;
}

static void run_phases(struct job *job, const struct workload *workload)
{
    struct best written = {.right = true};
    if (job->options.no_write) {
        make_plain_file(job);
    } else {
        written = measure(job, workload, WRITE);
        report_phase(job, "write", written);
    }
    if (written.right && workload->overlaps) {
        /* More work than the write needs to hide behind. What still shows is exposed. */
        job->work_seconds = 1.5 * written.seconds;
        report_phase(job, "exposed", measure(job, workload, WRITE));
    } else if (written.right && !job->options.no_read) {
        report_phase(job, "read", measure(job, workload, READ));
    }
}

int bench_main(int argc, char **argv, const struct workload *workloads)
{
    MPI_Init(&argc, &argv);
    struct job job = {.file_type = MPI_DATATYPE_NULL, .memory_type = MPI_DATATYPE_NULL};
    MPI_Comm_rank(MPI_COMM_WORLD, &job.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &job.ranks);
    const struct workload *workload = parse_options(argc, argv, workloads, &job.options);
    workload->lay_out(&job);
    if (job.options.floor) {
        workload = &floor_workload;
        workload->lay_out(&job);
    }
    job.buffer = allocate(job.buffer_words * WORD_BYTES);
    fill_buffer(&job, workload);

    set_memory_baseline();
    report_engine(&job);
    run_phases(&job, workload);

    remove_file(&job);
    if (job.file_type != MPI_DATATYPE_NULL) {
        MPI_Type_free(&job.file_type);
    }
    if (job.memory_type != MPI_DATATYPE_NULL) {
        MPI_Type_free(&job.memory_type);
    }
    return MPI_Finalize();
}
