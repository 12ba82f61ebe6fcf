/* The command line. benches/driver/patterns.py holds the options of each pattern. */
#include "bench.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char usage[] =
    "usage: PROGRAM WORKLOAD FILE [--bytes N] [--piece BYTES] [--fields N] [--independent] "
    "[--atomic] [--sync] [--cold] [--direct] [--floor] [--passes N] [--seconds S] [--timeout S] "
    "[--gap BYTES] [--stretches] [--no-write] [--no-read] [--hint KEY=VALUE]...";

static const struct option known[] = {
    {"bytes", required_argument, NULL, 'b'},
    {"piece", required_argument, NULL, 'p'},
    {"gap", required_argument, NULL, 'g'},
    {"fields", required_argument, NULL, 'n'},
    {"independent", no_argument, NULL, 'i'},
    {"stretches", no_argument, NULL, 'e'},
    {"atomic", no_argument, NULL, 'a'},
    {"sync", no_argument, NULL, 'y'},
    {"cold", no_argument, NULL, 'c'},
    {"direct", no_argument, NULL, 'd'},
    {"floor", no_argument, NULL, 'f'},
    {"no-write", no_argument, NULL, 'W'},
    {"no-read", no_argument, NULL, 'R'},
    {"passes", required_argument, NULL, 'r'},
    {"seconds", required_argument, NULL, 's'},
    {"timeout", required_argument, NULL, 't'},
    {"hint", required_argument, NULL, 'h'},
    {0},
};

static double positive(const char *text)
{
    char *end;
    double number = strtod(text, &end);
    if (*end != '\0' || !(number > 0 && number < 1e18)) {
        die("expected a positive number, not \"%s\"", text);
    }
    return number;
}

static void add_hint(MPI_Info *info, char *text)
{
    char *equals = strchr(text, '=');
    if (!equals) {
        die("expected KEY=VALUE, not \"%s\"", text);
    }
    if (*info == MPI_INFO_NULL) {
        MPI_Info_create(info);
    }
    *equals = '\0';
    MPI_Info_set(*info, text, equals + 1);
}

static void set_option(struct options *options, int letter, char *value)
{
    switch (letter) {
    case 'b':
        options->words = at_least_one(positive(value) / WORD_BYTES);
        break;
    case 'p':
        options->piece_words = at_least_one(positive(value) / WORD_BYTES);
        break;
    case 'g':
        options->gap_words = at_least_one(positive(value) / WORD_BYTES);
        break;
    case 'n':
        options->fields = smaller(at_least_one(positive(value)), MOST_SECTIONS);
        break;
    case 'i':
        options->independent = true;
        break;
    case 'e':
        options->stretches = true;
        break;
    case 'a':
        options->atomic = true;
        break;
    case 'y':
        options->sync = true;
        break;
    case 'c':
        options->cold = true;
        break;
    case 'd':
        options->direct = true;
        break;
    case 'f':
        options->floor = true;
        break;
    case 'W':
        options->no_write = true;
        break;
    case 'R':
        options->no_read = true;
        break;
    case 'r':
        options->passes = as_count(at_least_one(positive(value)));
        break;
    case 's':
        options->seconds = positive(value);
        break;
    case 't':
        /* Ends a rank that hangs, even on a node that the driver cannot reach. */
        alarm(as_count(at_least_one(positive(value))));
        break;
    case 'h':
        add_hint(&options->info, value);
        break;
    default:
        die("%s", usage);
    }
}

const struct workload *parse_options(int argc, char **argv, const struct workload *workloads,
                                     struct options *options)
{
    *options = (struct options){
        .words = (64 << 20) / WORD_BYTES,
        .piece_words = 64 / WORD_BYTES,
        .fields = 1,
        .passes = 5,
        .seconds = 10,
        .info = MPI_INFO_NULL,
    };
    for (int letter; (letter = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        set_option(options, letter, optarg);
    }
    if (argc - optind != 2) {
        die("%s", usage);
    }
    options->path = argv[optind + 1];
    for (; workloads->name; workloads++) {
        if (strcmp(workloads->name, argv[optind]) == 0) {
            return workloads;
        }
    }
    die("there is no workload \"%s\"", argv[optind]);
}

MPI_File open_with_options(const struct options *options, int mode)
{
    MPI_File file;
    CHECK_MPI(MPI_File_open(MPI_COMM_WORLD, options->path, mode, options->info, &file));
    if (options->atomic) {
        CHECK_MPI(MPI_File_set_atomicity(file, 1));
    }
    return file;
}
