/* Plain file access, and the floor: each rank moves one contiguous slice with pwrite or pread. */
#define _GNU_SOURCE
#include "bench.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* This rank's part of `words`, cut at multiples of `unit`. */
struct slice own_slice(const struct job *job, int64_t words, int64_t unit)
{
    int64_t units = (words + unit - 1) / unit;
    int64_t first = units * job->rank / job->ranks * unit;
    int64_t end = units * (job->rank + 1) / job->ranks * unit;
    return (struct slice){first, smaller(end, words) - first};
}

int open_or_die(const char *path, int flags)
{
    int file = open(path, flags, 0666);
    /* FUSE says so when another node creates the file at the same moment. */
    if (file < 0 && errno == EEXIST) {
        file = open(path, flags, 0666);
    }
    if (file < 0) {
        die("cannot open %s: %s", path, strerror(errno));
    }
    return file;
}

/* False if the file ends first. */
bool transfer_whole(int file, enum direction direction, void *data, int64_t bytes, int64_t offset)
{
    for (int64_t done = 0; done < bytes;) {
        char *next = (char *)data + done;
        ssize_t moved = direction == WRITE ? pwrite(file, next, bytes - done, offset + done)
                                           : pread(file, next, bytes - done, offset + done);
        if (moved < 0 && errno != EINTR) {
            die("%s: %s", direction == WRITE ? "pwrite" : "pread", strerror(errno));
        }
        if (moved == 0) {
            return false;
        }
        done += moved > 0 ? moved : 0;
    }
    return true;
}

void drop_from_cache(const char *path)
{
    int file = open_or_die(path, O_RDONLY);
    /* The kernel drops clean pages only. */
    int error = fdatasync(file) != 0 ? errno : posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    if (error != 0) {
        die("cannot drop %s from the page cache: %s", path, strerror(error));
    }
    close(file);
}

static struct slice floor_slice(const struct job *job)
{
    return own_slice(job, job->file_words, PAGE_BYTES / WORD_BYTES);
}

/* Keeps the size of the workload that was laid out before. */
static void lay_out_floor(struct job *job)
{
    job->buffer_words = floor_slice(job).count;
    job->options.gap_words = 0;
    job->unordered = false;
    job->big_endian = false;
    job->sections = 0;
}

static void walk_floor(struct job *job, visit_run *visit, void *state)
{
    struct slice slice = floor_slice(job);
    visit(job, state, 0, slice.first, slice.count);
}

static void access_floor(struct job *job, enum direction direction)
{
    const struct options *options = &job->options;
    struct slice slice = floor_slice(job);
    int flags = direction == WRITE ? O_WRONLY | O_CREAT : O_RDONLY;
    int file = open_or_die(options->path, flags | (options->direct ? O_DIRECT : 0));
    int64_t bytes = slice.count * WORD_BYTES;
    if (!transfer_whole(file, direction, job->buffer, bytes, slice.first * WORD_BYTES)) {
        die("%s is too short", options->path);
    }
    if ((direction == WRITE && options->sync && fsync(file) != 0) || close(file) != 0) {
        die("cannot finish %s: %s", options->path, strerror(errno));
    }
}

const struct workload floor_workload = {
    .name = "floor",
    .lay_out = lay_out_floor,
    .walk = walk_floor,
    .access = access_floor,
};
