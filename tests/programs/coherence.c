/* What a client's cache must never do, on any shared file system: overwrite a neighbour's bytes,
 * or answer with old data or old names. The ranks must be on two nodes or more.
 *
 * Every file should come to hold the ints 0, 1, ..., so a piece's place tells its values. */
#include "ways.h"

#include <errno.h>

/* In ints. Neither a run nor a piece fills a page, so neighbours share pages. */
enum { RUN = 16, PIECE = 25, PAGE = 1024 };

/* The indices in `ways` of those that the cases use. */
enum { AT, AT_ALL, NONBLOCKING_AT, NONBLOCKING_AT_ALL, SPLIT_AT_ALL };

#define NONATOMIC "weftio_atomicity=off;"
#define AGGREGATED "romio_cb_write=enable;romio_cb_read=enable;"

/* Each of these changes who writes, through which descriptor, or under which lock. */
static const char *const settings[] = {
    "",
    "romio_no_indep_rw=true",
    "weftio_backend=uring",
    "weftio_direct_io=true",
    NONATOMIC,
    NONATOMIC "romio_no_indep_rw=true",
    NONATOMIC "cb_nodes=1",
    NONATOMIC "romio_ds_write=disable",
    NONATOMIC "romio_ds_write=enable",
    NONATOMIC "mpiio_concurrency=false",
    NONATOMIC "weftio_backend=uring",
    NONATOMIC "weftio_direct_io=true",
};

/* Collective. The lowest rank that is not on rank 0's node. */
static int remote_rank(void)
{
    static int remote;
    if (!remote) {
        char own[MPI_MAX_PROCESSOR_NAME] = "";
        char first[MPI_MAX_PROCESSOR_NAME];
        MPI_Get_processor_name(own, &(int){0});
        memcpy(first, own, sizeof own);
        MPI_Bcast(first, sizeof first, MPI_CHAR, 0, MPI_COMM_WORLD);
        remote = strcmp(own, first) != 0 ? rank : ranks;
        MPI_Allreduce(MPI_IN_PLACE, &remote, 1, MPI_INT, MPI_MIN, MPI_COMM_WORLD);
        CHECK(remote < ranks);
    }
    return remote;
}

/* Rank 0 and a rank of another node, in turns. */
static int rank_in_turn(int turn)
{
    const int remote = remote_rank();
    return turn % 2 ? remote : 0;
}

/* The file in use. Each has a new name, so that no node remembers anything about it. */
static char name[128];

static void choose_new_name(void)
{
    static int names;
    snprintf(name, sizeof name, "%s.%d.dat", case_name, names++);
}

static MPI_File open_new(MPI_Comm comm, const char *hints)
{
    choose_new_name();
    return open_named(comm, name, CREATE, hints);
}

/* Makes a file of the ints `first`, `first` + 1, ... without MPI. */
static void make_file(const char *path, int first, int count)
{
    int *values = counting(first, count);
    const int fd = open(path, O_CREAT | O_WRONLY, 0644);
    EQUAL(write(fd, values, count * sizeof(int)), count * sizeof(int));
    CHECK(close(fd) == 0);
    free(values);
}

/* Reads the file's start without MPI, which leaves it in this node's cache. The caller frees it. */
static int *read_plainly(int count)
{
    int *values = filled(count * sizeof(int), 0xff);
    const int fd = open(name, O_RDONLY);
    EQUAL(read(fd, values, count * sizeof(int)), count * sizeof(int));
    close(fd);
    return values;
}

/* Collective. Opens a new file of `count` wrong ints, which every node then has in its cache. */
static MPI_File open_cached(MPI_Comm comm, int count, const char *hints)
{
    choose_new_name();
    if (rank == 0) {
        make_file(name, -count, count);
    }
    barrier();
    MPI_File file = open_named(comm, name, MPI_MODE_RDWR, hints);
    free(read_plainly(count));
    barrier();
    return file;
}

#define COUNTS_FROM(first, values, count) check_counting(__LINE__, #values, first, values, count)

static void check_counting(int line, const char *what, int first, const int *values, int count)
{
    int *expected = counting(first, count);
    check_bytes(line, what, values, expected, count * sizeof(int));
    free(expected);
}

/* Collective. Checks what the servers hold, past the kernel's cache. A FUSE client's own cache may
 * be stale for a moment, but lost bytes never come back. */
static void close_and_check(MPI_File file, int count)
{
    close_file(file);
    barrier();
    if (rank == 0) {
        const size_t size = count * sizeof(int), room = (count / PAGE + 1) * PAGE * sizeof(int);
        int *expected = counting(0, count);
        int *stored = memset(aligned_alloc(PAGE * sizeof(int), room), 0, room);
        ssize_t length = -1;
        for (int tries = 0; tries < 5; tries++, usleep(100 * 1000)) {
            const int fd = open(name, O_RDONLY | O_DIRECT);
            length = read(fd, stored, room);
            close(fd);
            if (length == (ssize_t)size && memcmp(stored, expected, size) == 0) {
                break;
            }
        }
        EQUAL(length, size);
        EQUAL_BYTES(stored, expected, size);
        free(expected);
        free(stored);
    }
}

/* Writes the ints from `start` in their place, under a view of bytes. */
static void write_piece(int way, MPI_File file, int start, int count)
{
    int *values = counting(start, count);
    OK(write_by(&ways[way], file, start * sizeof(int), values, count, MPI_INT, MPI_STATUS_IGNORE));
    free(values);
}

/* Collective. The ranks write a piece each with a call of its own, `turns` times and in step.
 * Returns the end. */
static int write_pieces(int way, MPI_File file, int turns)
{
    for (int turn = 0; turn < turns; turn++) {
        write_piece(way, file, (turn * ranks + rank) * PIECE, PIECE);
        barrier();
    }
    return turns * ranks * PIECE;
}

/* Collective. In one call, each rank writes `runs` runs, which are dealt out from the int `start`.
 * Returns the end, and leaves a view of bytes. */
static int write_runs(int way, MPI_File file, int start, int runs)
{
    int *share = interleaved_share(RUN, runs * RUN);
    for (int i = 0; i < runs * RUN; i++) {
        share[i] += start;
    }
    view_and_free(file, (start + rank * RUN) * sizeof(int), MPI_INT,
                  runs_of(MPI_INT, RUN, ranks * RUN));
    OK(write_by(&ways[way], file, 0, share, runs * RUN, MPI_INT, MPI_STATUS_IGNORE));
    OK(set_view(file, 0, MPI_BYTE, MPI_BYTE));
    free(share);
    return start + runs * RUN * ranks;
}

/* An NFS client widens a write to the whole of a cached page, old bytes of neighbours too. */

/* The header ends in the second file domain, whose aggregator is not the header's writer. */
static void header_then_write_all(void)
{
    enum { HEADER = 512 * KIB / sizeof(int) + PIECE };
    MPI_File file = open_new(MPI_COMM_WORLD, "");
    if (rank == 0) {
        write_piece(AT, file, 0, HEADER);
    }
    barrier();
    close_and_check(file, write_runs(AT_ALL, file, HEADER, 8192));
}

/* Two nodes take turns to write a header, and a collective write follows each in the same page. */
static void write_records(int way, const char *hints)
{
    enum { RECORDS = 2, RUNS = 40 };
    const int count = RECORDS * (PIECE + RUNS * RUN * ranks);
    detail("%s, %s", ways[way].name, hints);
    MPI_File file = open_cached(MPI_COMM_WORLD, count, hints);
    for (int record = 0, end = 0; record < RECORDS; record++) {
        if (rank == rank_in_turn(record)) {
            write_piece(AT, file, end, PIECE);
        }
        barrier();
        end = write_runs(way, file, end + PIECE, RUNS);
    }
    close_and_check(file, count);
}

static void headers_between_collective_writes(void)
{
    for (int i = 0; i < LENGTH(settings); i++) {
        write_records(AT_ALL, settings[i]);
    }
}

static void headers_between_nonblocking_writes(void)
{
    write_records(NONBLOCKING_AT_ALL, "");
    write_records(NONBLOCKING_AT_ALL, NONATOMIC);
    write_records(NONBLOCKING_AT_ALL, NONATOMIC "romio_ds_write=disable");
    write_records(NONBLOCKING_AT_ALL, NONATOMIC "mpiio_concurrency=false");
    write_records(SPLIT_AT_ALL, NONATOMIC);
}

/* The buffer is so small that the domains of two aggregators meet inside a page. */
static void domains_share_a_page(void)
{
    const char *hints[] = {"cb_buffer_size=8192", NONATOMIC "cb_buffer_size=6000"};
    for (int i = 0; i < LENGTH(hints); i++) {
        int end = 0;
        detail("%s", hints[i]);
        MPI_File file = open_new(MPI_COMM_WORLD, hints[i]);
        for (int call = 0; call < 8; call++) {
            end = write_runs(AT_ALL, file, end, call % 4 ? 64 : 256);
        }
        close_and_check(file, end);
    }
}

static void write_small_pieces(MPI_Comm comm, int way, const char *hints)
{
    enum { TURNS = 3 };
    detail("%s, %s", ways[way].name, hints);
    MPI_File file = open_cached(comm, TURNS * ranks * PIECE, hints);
    close_and_check(file, write_pieces(way, file, TURNS));
}

static void small_writes_share_a_page(void)
{
    for (int i = 0; i < LENGTH(settings); i++) {
        write_small_pieces(MPI_COMM_WORLD, AT, settings[i]);
    }
    write_small_pieces(MPI_COMM_WORLD, NONBLOCKING_AT, NONATOMIC "romio_ds_write=disable");
    write_small_pieces(MPI_COMM_WORLD, AT_ALL, NONATOMIC);
    write_small_pieces(MPI_COMM_WORLD, AT_ALL, NONATOMIC "romio_cb_write=disable");
}

/* A client takes the part of a page that is past the end of the file, as it knows it, for zeros. */
static void small_writes_extend_the_file(void)
{
    const char *hints[] = {"", NONATOMIC, NONATOMIC "romio_ds_write=disable"};
    for (int i = 0; i < LENGTH(hints); i++) {
        detail("%s", hints[i]);
        MPI_File file = open_new(MPI_COMM_WORLD, hints[i]);
        close_and_check(file, write_pieces(AT, file, 12));
    }
}

/* No open knows that another node has the file open too. */
static void separate_opens_share_a_page(void)
{
    write_small_pieces(MPI_COMM_SELF, AT, "");
    write_small_pieces(MPI_COMM_SELF, AT, "romio_ds_write=disable");
    write_small_pieces(MPI_COMM_SELF, AT, "mpiio_concurrency=false");
    write_small_pieces(MPI_COMM_SELF, AT_ALL, "");
}

/* A write lock on all of a file tells an NFS client that widening is safe. The lock is advisory,
 * however, so the other node writes both before it is taken and while it is held. */
static void write_under_the_programs_lock(void)
{
    enum { COUNT = 4 * PIECE };
    for (int turn = 0; turn < 2; turn++) {
        const bool holds = rank == rank_in_turn(turn), neighbours = rank == rank_in_turn(turn + 1);
        int values[COUNT];
        detail("rank %d holds the lock", rank_in_turn(turn));
        MPI_File file = open_cached(MPI_COMM_WORLD, COUNT, NONATOMIC "rwlock_timeout=2");
        if (neighbours) {
            write_piece(AT, file, 0, PIECE);
        }
        /* After a sync, no rank keeps a lock that would refuse the program's. */
        sync_barrier_sync(file);
        /* With O_DSYNC, the neighbour's own write is not widened. */
        const int fd = open(name, O_RDWR | O_DSYNC);
        if (holds) {
            CHECK(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0);
            write_piece(AT, file, PIECE, PIECE);
            EQUAL(pread(fd, values, sizeof values, 0), sizeof values);
        }
        barrier();
        if (neighbours) {
            int *piece = counting(2 * PIECE, PIECE);
            const size_t size = PIECE * sizeof(int);
            EQUAL(pwrite(fd, piece, size, 2 * size), size);
            free(piece);
        }
        barrier();
        if (holds) {
            write_piece(AT, file, 3 * PIECE, PIECE);
        }
        CHECK(close(fd) == 0);
        close_and_check(file, COUNT);
    }
}

/* Close makes the data visible to later opens on any node, however they open the file. */

enum reader { ALL_TOGETHER, EACH_ALONE, WITHOUT_MPI, READERS };

/* Collective. */
static void check_after_reopening(enum reader reader, int count)
{
    const char *readers[] = {"MPI_COMM_WORLD", "MPI_COMM_SELF", "read(2)"};
    int *seen;
    detail("%s, by %s", name, readers[reader]);
    barrier();
    if (reader == WITHOUT_MPI) {
        seen = read_plainly(count);
    } else {
        const MPI_Comm comm = reader == ALL_TOGETHER ? MPI_COMM_WORLD : MPI_COMM_SELF;
        MPI_File file = open_named(comm, name, MPI_MODE_RDONLY, "");
        seen = filled(count * sizeof(int), 0xff);
        EQUAL(size_of(file), count * sizeof(int));
        OK(MPI_File_read_at_all(file, 0, seen, count, MPI_INT, MPI_STATUS_IGNORE));
        close_file(file);
    }
    COUNTS_FROM(0, seen, count);
    free(seen);
}

/* Each node has cached zeros where another node's aggregator then writes. */
static void reopen_after_collective_writes(void)
{
    const int count = 2048 * RUN * ranks;
    int *zeros = counting(0, count);
    for (int turn = 0; turn < 2 * READERS; turn++) {
        MPI_File file = open_new(MPI_COMM_WORLD, turn < READERS ? "" : NONATOMIC);
        OK(MPI_File_set_size(file, count * sizeof(int)));
        OK(MPI_File_read_at(file, 0, zeros, count, MPI_INT, MPI_STATUS_IGNORE));
        barrier();
        write_runs(AT_ALL, file, write_runs(AT_ALL, file, 0, 1536), 512);
        close_file(file);
        check_after_reopening(turn % READERS, count);
    }
    free(zeros);
}

/* The fault is a race between the two nodes' writes, hence the many files. */
static void reopen_after_small_writes(void)
{
    for (int turn = 0; turn < 6 * READERS; turn++) {
        MPI_File file = open_new(MPI_COMM_WORLD, turn % 2 ? NONATOMIC : "");
        const int count = write_pieces(AT, file, 1);
        close_file(file);
        check_after_reopening(turn % READERS, count);
    }
}

/* The readers' nodes take no part in the open that writes, and the file's size stays the same. */
static void reopen_after_another_open_wrote(void)
{
    for (int turn = 0; turn < 4; turn++) {
        close_file(open_cached(MPI_COMM_SELF, PAGE, ""));
        free(read_plainly(PAGE));
        barrier();
        if (rank == rank_in_turn(turn)) {
            MPI_File file = open_named(MPI_COMM_SELF, name, MPI_MODE_WRONLY, "");
            write_piece(AT, file, 0, PAGE);
            close_file(file);
        }
        check_after_reopening(turn < 2 ? ALL_TOGETHER : EACH_ALONE, PAGE);
    }
}

/* A rank's own accesses through one handle are ordered even in nonatomic mode and with no sync
 * (MPI 4.1, 14.6.1), though an aggregator on another node may move the bytes. */

static void access_own_runs(void (*accesses)(MPI_File file, int *share, int count))
{
    enum { COUNT = 64 * RUN };
    const char *hints[] = {
        NONATOMIC,
        NONATOMIC AGGREGATED "cb_nodes=1",
        NONATOMIC AGGREGATED "cb_buffer_size=16K;romio_ds_write=disable",
    };
    int *share = interleaved_share(RUN, COUNT);
    for (int i = 0; i < LENGTH(hints); i++) {
        detail("%s", hints[i]);
        MPI_File file = open_cached(MPI_COMM_WORLD, ranks * COUNT, hints[i]);
        view_interleaved(file, RUN);
        int *old = counting(0, COUNT);
        OK(MPI_File_read_at(file, 0, old, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        free(old);
        accesses(file, share, COUNT);
        close_and_check(file, ranks * COUNT);
    }
    free(share);
}

static void write_then_read(int writing, int reading, MPI_File file, int *share, int count)
{
    int *seen = filled(count * sizeof(int), 0xff);
    OK(write_by(&ways[writing], file, 0, share, count, MPI_INT, MPI_STATUS_IGNORE));
    OK(read_by(&ways[reading], file, 0, seen, count, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL_BYTES(seen, share, count * sizeof(int));
    free(seen);
}

static void write_all_then_read(MPI_File file, int *share, int count)
{
    write_then_read(AT_ALL, AT, file, share, count);
}

static void write_then_read_all(MPI_File file, int *share, int count)
{
    write_then_read(AT, AT_ALL, file, share, count);
}

static void write_all_then_write(MPI_File file, int *share, int count)
{
    int *draft = filled(count * sizeof(int), 0xdd);
    OK(MPI_File_write_at_all(file, 0, draft, count, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_write_at(file, 0, share, count, MPI_INT, MPI_STATUS_IGNORE));
    free(draft);
}

static void reading_own_collective_write(void)
{
    access_own_runs(write_all_then_read);
}

static void overwriting_own_collective_write(void)
{
    access_own_runs(write_all_then_write);
}

static void reading_own_write_collectively(void)
{
    access_own_runs(write_then_read_all);
}

/* A client remembers that a name was missing, and which file a name had. */

/* Collective. Chooses a new name, which one rank looks for in vain. */
static void miss_new_name(int looker, bool in_new_directory)
{
    choose_new_name();
    if (in_new_directory) {
        strcat(name, "/file");
    }
    detail("rank %d missed %s", looker, name);
    if (rank == looker) {
        CHECK(!exists(name) && errno == ENOENT);
    }
    barrier();
}

/* Collective. One node misses a name, and the other then makes a file of one piece there. Returns
 * the rank that missed it. */
static int make_missed_file(int turn, bool in_new_directory)
{
    const int looker = rank_in_turn(turn), maker = rank_in_turn(turn + 1);
    miss_new_name(looker, in_new_directory);
    if (rank == maker) {
        char *directory = strndup(name, strcspn(name, "/"));
        CHECK(!in_new_directory || mkdir(directory, 0755) == 0);
        make_file(name, 0, PIECE);
        free(directory);
    }
    barrier();
    return looker;
}

/* Checks that an open without MPI_MODE_CREATE finds a file of `count` ints. */
static void open_and_read(MPI_Comm comm, int amode, int count)
{
    MPI_File file = open_named(comm, name, amode, "");
    if (file != MPI_FILE_NULL) {
        int *seen = filled(count * sizeof(int), 0xff);
        OK(MPI_File_read_at(file, 0, seen, count, MPI_INT, MPI_STATUS_IGNORE));
        COUNTS_FROM(0, seen, count);
        close_file(file);
        free(seen);
    }
}

static void create_a_missed_name(void)
{
    for (int turn = 0; turn < 4; turn++) {
        miss_new_name(rank_in_turn(turn), false);
        close_file(open_named(MPI_COMM_WORLD, name, CREATE | (turn < 2 ? 0 : MPI_MODE_EXCL), ""));
    }
}

static void open_missed_names(bool in_new_directory)
{
    for (int turn = 0; turn < 4; turn++) {
        make_missed_file(turn, in_new_directory);
        open_and_read(turn < 2 ? MPI_COMM_WORLD : MPI_COMM_SELF,
                      turn % 3 ? MPI_MODE_RDWR : MPI_MODE_RDONLY, PIECE);
        barrier();
    }
}

static void open_a_missed_name(void)
{
    open_missed_names(false);
}

static void open_in_a_missed_directory(void)
{
    open_missed_names(true);
}

static void delete_a_missed_name(void)
{
    for (int turn = 0; turn < 4; turn++) {
        if (rank == make_missed_file(turn, turn >= 2)) {
            OK(MPI_File_delete(name, MPI_INFO_NULL));
            CHECK(!exists(name));
        }
        barrier();
    }
}

/* Collective. Programs keep their last output under another name, where the old file lives on. */
static void replace_file(int replacer)
{
    barrier();
    detail("rank %d replaced %s", replacer, name);
    if (rank == replacer) {
        char kept[sizeof name + 4];
        snprintf(kept, sizeof kept, "%s.old", name);
        CHECK(rename(name, kept) == 0);
        make_file(name, 0, PIECE);
    }
    barrier();
}

static void open_a_replaced_file(void)
{
    for (int turn = 0; turn < 4; turn++) {
        close_file(open_cached(MPI_COMM_SELF, PIECE, ""));
        replace_file(rank_in_turn(turn));
        open_and_read(turn < 2 ? MPI_COMM_WORLD : MPI_COMM_SELF,
                      turn % 3 ? MPI_MODE_RDWR : MPI_MODE_RDONLY, PIECE);
    }
}

/* No other node uses the old file, so an NFS server would delegate it to a node that opened it. That
 * node would then never ask about the name again. */
static void open_a_replaced_file_alone(void)
{
    for (int turn = 0; turn < 4; turn++) {
        const int replacer = rank_in_turn(turn), opener = rank_in_turn(turn + 1);
        choose_new_name();
        if (rank == opener) {
            make_file(name, -PIECE, PIECE);
        }
        replace_file(replacer);
        if (rank == opener) {
            open_and_read(MPI_COMM_SELF, turn < 2 ? MPI_MODE_RDWR : MPI_MODE_RDONLY, PIECE);
        }
    }
}

/* Collective. Chooses a name in a directory that every node has used, and that one rank then sets
 * aside or removes, and makes anew. Job scripts do both between two runs. */
static void replace_directory(int replacer, bool keeps_old)
{
    char directory[sizeof name], kept[sizeof name + 4];
    choose_new_name();
    strcpy(directory, name);
    snprintf(kept, sizeof kept, "%s.old", directory);
    strcat(name, "/file");
    detail("rank %d replaced the directory of %s", replacer, name);
    if (rank == replacer) {
        CHECK(mkdir(directory, 0755) == 0);
        make_file(name, -PIECE, PIECE);
    }
    barrier();
    close_file(open_named(MPI_COMM_WORLD, name, MPI_MODE_RDONLY, ""));
    barrier();
    if (rank == replacer) {
        CHECK(keeps_old ? rename(directory, kept) == 0 : (unlink(name) | rmdir(directory)) == 0);
        CHECK(mkdir(directory, 0755) == 0);
    }
    barrier();
}

static void create_in_replaced_directories(bool keeps_old)
{
    for (int turn = 0; turn < 4; turn++) {
        replace_directory(rank_in_turn(turn), keeps_old);
        const int amode = CREATE | (turn < 2 ? 0 : MPI_MODE_EXCL);
        MPI_File file = open_named(MPI_COMM_WORLD, name, amode, "");
        OK(MPI_File_write_at(file, rank * sizeof rank, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
        close_file(file);
        barrier();
        if (rank == rank_in_turn(turn)) {
            open_and_read(MPI_COMM_SELF, MPI_MODE_RDONLY, ranks);
        }
    }
}

static void create_in_a_renamed_directory(void)
{
    create_in_replaced_directories(true);
}

static void create_in_a_removed_directory(void)
{
    create_in_replaced_directories(false);
}

/* A file that is to be deleted is found through a descriptor of its directory. */
static void create_alone_in_a_removed_directory(void)
{
    for (int turn = 0; turn < 2; turn++) {
        replace_directory(rank_in_turn(turn), false);
        if (rank == rank_in_turn(turn + 1)) {
            close_file(open_named(MPI_COMM_SELF, name, CREATE | MPI_MODE_DELETE_ON_CLOSE, ""));
        }
    }
}

/* The last rank writes, and rank 0 cuts some of that off: through the same open, and through its
 * own. */
static void reading_after_a_truncation(void)
{
    enum { WRITTEN = 30000, KEPT = 20000 };
    int *values = counting(0, WRITTEN);
    for (int same_open = 0; same_open < 2; same_open++) {
        MPI_Status status;
        detail("%s", same_open ? "the same open" : "another open");
        remove_file();
        MPI_File file = open_file(CREATE);
        OK(MPI_File_write_at(file, 0, values, rank == ranks - 1 ? WRITTEN : 0, MPI_INT, &status));
        if (same_open) {
            OK(MPI_File_set_size(file, KEPT * sizeof(int)));
            EQUAL(size_of(file), KEPT * sizeof(int));
        } else {
            sync_barrier_sync(file);
            CHECK(rank != 0 || truncate(case_file(), KEPT * sizeof(int)) == 0);
            sync_barrier_sync(file);
        }
        OK(MPI_File_read_at(file, 0, values, WRITTEN, MPI_INT, &status));
        /* A MooseFS client may keep its own writes in the size. The read must end all the same. */
        const int count = count_of(&status, MPI_INT);
        CHECK(count == KEPT || (!same_open && count == WRITTEN));
        close_file(file);
    }
    free(values);
}

MAIN(CASE(header_then_write_all), CASE(headers_between_collective_writes),
     CASE(headers_between_nonblocking_writes), CASE(domains_share_a_page),
     CASE(small_writes_share_a_page), CASE(small_writes_extend_the_file),
     CASE(separate_opens_share_a_page), CASE(write_under_the_programs_lock),
     CASE(reopen_after_collective_writes), CASE(reopen_after_small_writes),
     CASE(reopen_after_another_open_wrote), CASE(reading_own_collective_write),
     CASE(overwriting_own_collective_write), CASE(reading_own_write_collectively),
     CASE(create_a_missed_name), CASE(open_a_missed_name), CASE(open_in_a_missed_directory),
     CASE(delete_a_missed_name), CASE(open_a_replaced_file), CASE(open_a_replaced_file_alone),
     CASE(create_in_a_renamed_directory), CASE(create_in_a_removed_directory),
     CASE(create_alone_in_a_removed_directory), CASE(reading_after_a_truncation))
