/* Random types in file and memory, checked against the host's MPI_Pack and MPI_Unpack.
 *
 *   random_types FIRST_SEED SEEDS
 *
 * The seed picks the backend, the buffers and the collective buffering in turn, so that 12 seeds
 * in a row cover all their combinations. Each byte of the file has a new value that depends only
 * on its offset, so the outcome is known even where the ranks' views overlap. */
#include "random_type.h"
#include "ways.h"

enum { UNTOUCHED = 0xa5 };
enum layout { INTERLEAVED_LEAVES, TILES_SIDE_BY_SIDE, OVERLAPPING, LAYOUTS };

struct trial {
    char hints[400];
    const char *backend;
    bool tiny_buffers;
    const struct way *writing, *reading;
    MPI_Datatype etype, tile, item;
    int etype_size;
    MPI_Aint start;
    /* The access moves `count` items, `bytes` in all, from `skipped` bytes into the view. */
    int count, bytes, skipped;
    int tiles, file_size;
};

static void choose_hints(struct trial *t, struct generator *common, int seed)
{
    const char *backends[] = {"posix", "uring", "null"};
    t->backend = backends[seed % 3];
    t->tiny_buffers = seed / 3 % 2;
    const char *buffering = seed / 6 % 2 ? "enable" : "automatic";
    int used = sprintf(t->hints, "weftio_backend=%s;romio_cb_write=%s;romio_cb_read=%s", t->backend,
                       buffering, buffering);
    if (one_in(common, 2)) {
        used += sprintf(t->hints + used, ";cb_nodes=%d", between(common, 1, ranks));
    }
    if (one_in(common, 5) && mount_has_locks()) {
        used += sprintf(t->hints + used, ";weftio_atomicity=on");
    }
    if (t->tiny_buffers) {
        const int collective = between(common, 100, 3000);
        const int independent = between(common, 1, 300);
        sprintf(t->hints + used,
                ";cb_buffer_size=%d;noncoll_read_bufsize=%d;noncoll_write_bufsize=%d", collective,
                independent, independent);
    }
}

/* Every rank has the same tree, over leaves that leave room for those of the others. */
static void interleave_leaves(struct trial *t, struct generator *common)
{
    const int run = between(common, 1, 9);
    const int width = run * t->etype_size;
    common->leaf = runs_of(t->etype, run, ranks * run);
    common->unit = ranks * width;
    t->tile = random_type(common, between(common, 0, 3));
    t->start += rank * width;
    MPI_Type_free(&common->leaf);
}

static void place_side_by_side(struct trial *t)
{
    MPI_Datatype own = t->tile;
    const struct bounds b = bounds_of(own);
    MPI_Aint width = b.lower + b.extent;
    MPI_Aint end;
    MPI_Scan(&width, &end, 1, MPI_AINT, MPI_SUM, MPI_COMM_WORLD);
    MPI_Type_create_resized(own, 0, sum_over_ranks(width), &t->tile);
    t->start += end - width;
    release(own);
}

static void choose_types(struct trial *t, struct generator *common, struct generator *own)
{
    const MPI_Datatype etypes[] = {MPI_BYTE, MPI_BYTE, MPI_INT, MPI_DOUBLE};
    const enum layout layout = between(common, 0, LAYOUTS - 1);
    t->etype = etypes[between(common, 0, LENGTH(etypes) - 1)];
    MPI_Type_size(t->etype, &t->etype_size);
    t->start = between(common, 0, 5000);
    own->leaf = t->etype == MPI_BYTE ? MPI_DATATYPE_NULL : t->etype;
    own->unit = t->etype_size;
    t->item = committed(random_type(own, between(own, 1, 4)));
    own->for_file = true;
    if (layout == INTERLEAVED_LEAVES) {
        interleave_leaves(t, common);
    } else {
        t->tile = random_type(own, between(own, 1, 4));
    }
    if (layout == TILES_SIDE_BY_SIDE) {
        place_side_by_side(t);
    }
    MPI_Type_commit(&t->tile);
}

/* Aims at a span of the file that takes several rounds of the buffers. */
static void choose_amounts(struct trial *t, struct generator *common, struct generator *own)
{
    const struct bounds tile = bounds_of(t->tile);
    const struct bounds item = bounds_of(t->item);
    const int span = t->tiny_buffers ? 12 * KIB : one_in(common, 8) ? 3 * MIB : 100 * KIB;
    const int wanted = (long long)between(own, span / 2, span) * tile.size / tile.extent;
    const int fitting = 4 * MIB / item.extent * item.size;
    t->count = one_in(own, 10) ? 0 : 1 + (wanted < fitting ? wanted : fitting) / item.size;
    t->bytes = t->count * item.size;
    t->skipped = between(own, 0, 2 * tile.size / t->etype_size) * t->etype_size;
    t->tiles = (t->skipped + t->bytes) / tile.size + 1;
    t->file_size = t->start + tile.lower + t->tiles * tile.extent;
    MPI_Allreduce(MPI_IN_PLACE, &t->file_size, 1, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
}

static struct trial choose_trial(int seed)
{
    struct generator common = {.state = scramble(seed), .for_file = true};
    struct generator own = {.state = scramble(scramble(seed) + 1 + rank)};
    struct trial t = {0};
    choose_hints(&t, &common, seed);
    t.writing = &ways[between(&common, 0, OWN_VIEW_WAYS - 1)];
    t.reading = &ways[between(&common, 0, OWN_VIEW_WAYS - 1)];
    choose_types(&t, &common, &own);
    choose_amounts(&t, &common, &own);
    return t;
}

static unsigned char *file_image(const struct trial *t, int seed, unsigned char flipped_bits)
{
    unsigned char *image = filled(t->file_size + sizeof(uint64_t), 0);
    for (int at = 0; at < t->file_size; at += sizeof(uint64_t)) {
        const uint64_t word = scramble(scramble(seed) + at) ^ flipped_bits * 0x0101010101010101ULL;
        memcpy(image + at, &word, sizeof word);
    }
    return image;
}

/* Memory in which the items of the access hold the bytes that the view selects from `image`. */
struct memory {
    char *block, *items;
    size_t size;
};

static struct memory blank_memory(const struct trial *t)
{
    const struct bounds item = bounds_of(t->item);
    struct memory memory = {.size = t->count * item.extent};
    memory.block = filled(memory.size, UNTOUCHED);
    memory.items = memory.block - item.lower;
    return memory;
}

static struct memory memory_from(const struct trial *t, const unsigned char *image)
{
    const int size = t->tiles * bounds_of(t->tile).size;
    const struct memory memory = blank_memory(t);
    char *stream = filled(size, 0);
    MPI_Pack(image + t->start, t->tiles, t->tile, stream, size, &(int){0}, MPI_COMM_SELF);
    MPI_Unpack(stream, size, &(int){t->skipped}, memory.items, t->count, t->item, MPI_COMM_SELF);
    free(stream);
    return memory;
}

/* Flips the bytes of `image` that any rank writes. */
static void flip_written_bytes(const struct trial *t, unsigned char *image)
{
    const int size = t->tiles * bounds_of(t->tile).size;
    char *stream = filled(size, 0);
    unsigned char *written = filled(t->file_size, 0);
    memset(stream + t->skipped, 0xff, t->bytes);
    MPI_Unpack(stream, size, &(int){0}, written + t->start, t->tiles, t->tile, MPI_COMM_SELF);
    MPI_Allreduce(MPI_IN_PLACE, written, t->file_size, MPI_BYTE, MPI_BOR, MPI_COMM_WORLD);
    for (int at = 0; at < t->file_size; at++) {
        image[at] ^= written[at];
    }
    free(stream);
    free(written);
}

/* Returns the number of items moved. */
static int move(const struct trial *t, enum direction direction, struct memory memory)
{
    MPI_Status status = {0};
    MPI_File file = open_with(direction == READ ? MPI_MODE_RDONLY : MPI_MODE_WRONLY, t->hints);
    OK(set_view(file, t->start, t->etype, t->tile));
    OK(perform(direction == READ ? t->reading : t->writing,
               (struct access){direction, file, t->skipped / t->etype_size, memory.items, t->count,
                               t->item, &status}));
    close_file(file);
    return count_of(&status, t->item);
}

static void run_trial(int seed)
{
    const struct trial t = choose_trial(seed);
    const bool is_null = strcmp(t.backend, "null") == 0;
    unsigned char *old = file_image(&t, seed, 0);
    unsigned char *new = file_image(&t, seed, 0xff);
    const struct memory out = memory_from(&t, new);
    const struct memory in = blank_memory(&t);
    const struct memory blank = blank_memory(&t);
    detail("seed %d, %s, %s, %.190s", seed, t.writing->name, t.reading->name, t.hints);

    put_file(old, t.file_size);
    EQUAL(move(&t, WRITE, out), t.count);
    if (!is_null) {
        flip_written_bytes(&t, old);
    }
    FILE_HOLDS(old, t.file_size);
    EQUAL(move(&t, READ, in), is_null ? 0 : t.count);
    EQUAL_BYTES(in.block, is_null ? blank.block : out.block, in.size);

    release(t.tile);
    release(t.item);
    free(old);
    free(new);
    free(out.block);
    free(in.block);
    free(blank.block);
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: random_types FIRST_SEED SEEDS\n", stderr);
        return EXIT_FAILURE;
    }
    start_mpi(MPI_THREAD_SINGLE);
    case_name = "random_types";
    const int first = atoi(argv[1]);
    for (int seed = first; seed < first + atoi(argv[2]); seed++) {
        if (rank == 0) {
            printf("seed %d\n", seed);
            fflush(stdout);
        }
        run_trial(seed);
    }
    MPI_Finalize();
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
