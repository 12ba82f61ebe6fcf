/* Makes the data, and checks every byte of the file and of the buffer. */
#define _GNU_SOURCE
#include "bench.h"

#include <endian.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define GOLDEN_RATIO UINT64_C(0x9E3779B97F4A7C15)
#define POISON UINT64_MAX

/* Touched by fill_buffer, so that checking does not count as the engine's memory. */
static uint64_t window[32 << 10];
static const int64_t window_words = sizeof window / sizeof *window;

struct tally {
    uint64_t differences; /* nonzero if a word was wrong */
    uint64_t checksum;
    int64_t words;
};

/* With one bit of the exponent clear, this is a finite double, and never the poison. */
static uint64_t value_of(int64_t word)
{
    return (word + 1) * GOLDEN_RATIO & ~(UINT64_C(1) << 62);
}

/* A sum of hashes, one a piece: blind to the order of the pieces, but to nothing else. */
static uint64_t checksum_of(const struct job *job, const uint64_t *words, int64_t count)
{
    uint64_t sum = 0;
    for (int64_t start = 0; start < count; start += job->options.piece_words) {
        uint64_t hash = 0;
        for (int64_t i = 0; i < job->options.piece_words; i++) {
            hash = (hash ^ words[start + i]) * GOLDEN_RATIO;
            hash ^= hash >> 29;
        }
        sum += hash;
    }
    return sum;
}

static uint64_t sum_over_ranks(uint64_t own)
{
    MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
    return own;
}

static bool all_is_right(const struct job *job, const struct tally *tally)
{
    return sum_over_ranks(tally->differences != 0) == 0
           && sum_over_ranks(tally->checksum) == job->checksum;
}

static void fill_run(struct job *job, void *state, int64_t index, int64_t word, int64_t count)
{
    (void)state;
    uint64_t *run = job->buffer + index;
    for (int64_t i = 0; i < count; i++) {
        run[i] = value_of(word + i);
    }
}

void poison_buffer(struct job *job)
{
    memset(job->buffer, 0xFF, job->buffer_words * WORD_BYTES);
}

void fill_buffer(struct job *job, const struct workload *workload)
{
    memset(window, 0xFF, sizeof window);
    poison_buffer(job);
    workload->walk(job, fill_run, NULL);
    if (job->unordered) {
        job->checksum = sum_over_ranks(checksum_of(job, job->buffer, job->buffer_words));
    }
}

void make_plain_file(const struct job *job)
{
    if (job->sections > 0) {
        die("only its own library can write this format");
    }
    int file = open_or_die(job->options.path, O_WRONLY | O_CREAT);
    struct slice slice = own_slice(job, job->file_words, window_words);
    for (int64_t word = slice.first; word < slice.first + slice.count; word += window_words) {
        int64_t count = smaller(window_words, job->file_words - word);
        for (int64_t i = 0; i < count; i++) {
            window[i] = job->big_endian ? htobe64(value_of(word + i)) : value_of(word + i);
        }
        transfer_whole(file, WRITE, window, count * WORD_BYTES, word * WORD_BYTES);
    }
    close(file);
    MPI_Barrier(MPI_COMM_WORLD);
}

static uint64_t differences_in(const uint64_t *run, int64_t word, int64_t count)
{
    uint64_t differences = 0;
    for (int64_t i = 0; i < count; i++) {
        differences |= run[i] ^ value_of(word + i);
    }
    return differences;
}

static void check_run(struct job *job, void *state, int64_t index, int64_t word, int64_t count)
{
    struct tally *tally = state;
    tally->differences |= differences_in(job->buffer + index, word, count);
    tally->words += count;
}

static int64_t words_touched(const struct job *job)
{
    int64_t touched = 0;
    for (int64_t i = 0; i < job->buffer_words; i++) {
        touched += job->buffer[i] != POISON;
    }
    return touched;
}

bool buffer_is_right(struct job *job, const struct workload *workload)
{
    struct tally tally = {0};
    if (job->unordered) {
        tally.checksum = checksum_of(job, job->buffer, job->buffer_words);
    } else {
        workload->walk(job, check_run, &tally);
        bool has_halo = tally.words < job->buffer_words;
        tally.differences |= has_halo && words_touched(job) != tally.words;
    }
    return all_is_right(job, &tally);
}

/* Checks the `count` words in the window, the first of which is number `word`. */
static void check_window(const struct job *job, struct tally *tally, int64_t word, int64_t count)
{
    for (int64_t i = 0; job->big_endian && i < count; i++) {
        window[i] = be64toh(window[i]);
    }
    if (job->unordered) {
        tally->checksum += checksum_of(job, window, count);
    } else if (job->options.gap_words > 0) {
        int64_t piece = job->options.piece_words;
        for (int64_t i = 0; i < count; i++) {
            /* The standard leaves the gaps of a new file undefined, and ROMIO uses that. */
            bool in_gap = (word + i) % (piece + job->options.gap_words) >= piece;
            tally->differences |= in_gap ? 0 : window[i] ^ value_of(word + i);
        }
    } else {
        tally->differences |= differences_in(window, word, count);
    }
}

/* Checks this rank's slice of the `words` words from number `first` on, which lie at `offset`. */
static void check_section(const struct job *job, struct tally *tally, int file, int64_t offset,
                          int64_t first, int64_t words)
{
    int64_t unit = job->unordered ? job->options.piece_words : 1;
    if (unit > window_words) {
        die("unordered pieces may have %zu bytes at most", sizeof window);
    }
    int64_t step = window_words / unit * unit;
    struct slice slice = own_slice(job, words, unit);
    for (int64_t at = slice.first; at < slice.first + slice.count; at += step) {
        int64_t count = smaller(step, slice.first + slice.count - at);
        int64_t position = offset + at * WORD_BYTES;
        tally->differences |= !transfer_whole(file, READ, window, count * WORD_BYTES, position);
        check_window(job, tally, first + at, count);
    }
}

bool file_is_right(const struct job *job)
{
    struct tally tally = {0};
    int file = open_or_die(job->options.path, O_RDONLY);
    if (job->sections == 0) {
        tally.differences = lseek(file, 0, SEEK_END) != job->file_words * WORD_BYTES;
        check_section(job, &tally, file, 0, 0, job->file_words);
    }
    for (int section = 0; section < job->sections; section++) {
        int64_t words = job->file_words / job->sections;
        check_section(job, &tally, file, job->section_offset[section], section * words, words);
    }
    close(file);
    return all_is_right(job, &tally);
}
