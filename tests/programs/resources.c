/* What files take of the host's and the system's resources, and how much they read in vain. */
#include "process.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>

enum { RUN = 256, COUNT = 256 * KIB };

static void write_interleaved(MPI_Comm comm)
{
    int *share = interleaved_share(RUN, COUNT);
    MPI_File file = open_named(comm, case_file(), CREATE, "");
    view_interleaved(file, RUN);
    OK(MPI_File_write_all(file, share, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    free(share);
}

/* MPICH has 2,048 communicators. Open MPI has too many to use up, and then nothing runs out. */
static void communicators_run_out_gently(void)
{
    enum { MOST = 2100, SPARE = 20, LIVE = 12, FILES = 30 };
    static MPI_Comm taken[MOST];
    MPI_File files[FILES];
    MPI_Errhandler handler;
    int count = 0, opened = 0;
    MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN);
    while (count < MOST && MPI_Comm_dup(MPI_COMM_SELF, &taken[count]) == MPI_SUCCESS) {
        count++;
    }
    const bool can_run_out = count < MOST;
    for (int i = 0; i < SPARE; i++) {
        MPI_Comm_free(&taken[--count]);
    }
    for (int i = 0; i < LIVE; i++) {
        MPI_Comm_dup(MPI_COMM_WORLD, &taken[count]);
        write_interleaved(taken[count++]);
    }
    while (opened < FILES && MPI_File_open(MPI_COMM_WORLD, case_file(), CREATE, MPI_INFO_NULL,
                                           &files[opened]) == MPI_SUCCESS) {
        opened++;
    }
    EQUAL(opened < FILES, can_run_out);
    MPI_Comm_get_errhandler(MPI_COMM_WORLD, &handler);
    CHECK(handler == MPI_ERRORS_ARE_FATAL);
    while (opened > 0) {
        close_file(files[--opened]);
    }
    write_interleaved(MPI_COMM_WORLD);
    while (count > 0) {
        MPI_Comm_free(&taken[--count]);
    }
}

static void closed_files_hold_no_memory(void)
{
    MPI_Comm comms[40];
    long before = 0;
    for (int i = 0; i < LENGTH(comms); i++) {
        MPI_Comm_dup(MPI_COMM_WORLD, &comms[i]);
        write_interleaved(comms[i]);
        before = i == 8 ? process_status("VmRSS:") : before;
    }
    CHECK(process_status("VmRSS:") - before < 12 * KIB);
    for (int i = 0; i < LENGTH(comms); i++) {
        MPI_Comm_free(&comms[i]);
    }
}

/* Rank 0 starts its calls first, and the others start theirs in the opposite order. */
static void threads_do_not_follow_files(void)
{
    enum { FILES = 80, PART = 8 * KIB };
    const long before = process_status("Threads:");
    int *values = counting(rank * PART, PART);
    MPI_File files[FILES];
    MPI_Request requests[2 * FILES];
    static MPI_Status statuses[2 * FILES];
    for (int i = 0; i < FILES; i++) {
        files[i] = open_file(CREATE);
    }
    usleep(rank > 0 ? 200 * 1000 : 0);
    for (int i = 0; i < FILES; i++) {
        MPI_File file = files[rank == 0 ? i : FILES - 1 - i];
        const MPI_Offset at = rank * PART * sizeof(int);
        OK(MPI_File_iwrite_at_all(file, at, values, PART, MPI_INT, &requests[2 * i]));
        OK(MPI_File_iwrite_at(file, at, values, PART, MPI_INT, &requests[2 * i + 1]));
    }
    OK(MPI_Waitall(2 * FILES, requests, statuses));
    CHECK(process_status("Threads:") - before <= 30);
    for (int i = 0; i < FILES; i++) {
        close_file(files[i]);
    }
    /* The kernel may count a thread for a moment after it has been joined. */
    usleep(50 * 1000);
    EQUAL(process_status("Threads:"), before);
    FILE_COUNTS_TO(ranks * PART);
    free(values);
}

/* The buffer ends long before the count does, so the write fails part of the way. */
static void a_failed_write_gives_its_space_back(void)
{
    struct stat status;
    MPI_File file = open_file(CREATE);
    if (rank == 0) {
        char *data = mmap(NULL, 64 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        CHECK(mprotect(data, MIB, PROT_READ) == 0);
        FAILS(MPI_File_write(file, data, 64 * MIB, MPI_BYTE, MPI_STATUS_IGNORE), MPI_ERR_BUFFER);
        CHECK(stat(case_file(), &status) == 0);
        EQUAL(status.st_size, MIB);
        CHECK(status.st_blocks * 512 <= 2 * MIB);
        munmap(data, 64 * MIB);
    }
    close_file(file);
}

enum { LEVELS = 1000 };

static void *use_deep_type(void *type)
{
    int *values = counting(0, 2 * LEVELS + 1), *back = filled((2 * LEVELS + 1) * sizeof(int), 0);
    MPI_File file = open_named(MPI_COMM_SELF, case_file(), CREATE, "");
    for (int external = 0; external < 2; external++) {
        MPI_Datatype deep = *(MPI_Datatype *)type;
        OK(MPI_File_set_view(file, 0, MPI_INT, deep, external ? "external32" : "native",
                             MPI_INFO_NULL));
        OK(MPI_File_write_at_all(file, 0, values, 1, deep, MPI_STATUS_IGNORE));
        OK(MPI_File_read_at(file, 0, back, 1, deep, MPI_STATUS_IGNORE));
        EQUAL(back[2 * LEVELS], 2 * LEVELS);
    }
    close_file(file);
    free(values);
    free(back);
    return NULL;
}

/* The larger stack is about the least on which weftio does not switch to its own. */
static void a_deep_type_fits_a_small_stack(void)
{
    const int stacks[] = {128 * KIB, 1100 * KIB};
    for (int i = 0; rank == 0 && i < LENGTH(stacks); i++) {
        MPI_Datatype type = MPI_INT;
        pthread_attr_t small;
        pthread_t thread;
        for (int level = 1; level <= LEVELS; level++) {
            MPI_Type_create_struct(2, (int[]){1, 1}, (MPI_Aint[]){0, 2 * level * sizeof(int)},
                                   (MPI_Datatype[]){type, MPI_INT}, &type);
        }
        MPI_Type_commit(&type);
        pthread_attr_init(&small);
        pthread_attr_setstacksize(&small, stacks[i]);
        CHECK(pthread_create(&thread, &small, use_deep_type, &type) == 0);
        pthread_join(thread, NULL);
    }
}

static void a_wide_type_takes_little_memory(void)
{
    enum { MEMBERS = 500 * KIB };
    static int lengths[MEMBERS], values[3 * MEMBERS];
    static MPI_Aint places[MEMBERS];
    static MPI_Datatype types[MEMBERS];
    MPI_Datatype wide;
    for (int i = 0; i < MEMBERS; i++) {
        const int place = 3 * i + (i % 7 == 0);
        lengths[i] = 1, places[i] = place * sizeof(int), types[i] = i % 2 ? MPI_INT : MPI_FLOAT;
        values[place] = i;
    }
    MPI_Type_create_struct(MEMBERS, lengths, places, types, &wide);
    MPI_Type_commit(&wide);
    MPI_File file = open_file(CREATE);
    const long baseline = memory_baseline();
    OK(MPI_File_write(file, values, 1, wide, MPI_STATUS_IGNORE));
    CHECK(mib_grown_since(baseline) <= 80 * MEMBERS / MIB);
    close_file(file);
    MPI_Type_free(&wide);
    FILE_COUNTS_TO(MEMBERS);
}

static long bytes_read(void)
{
    long bytes = -1;
    FILE *counts = fopen("/proc/self/io", "r");
    CHECK(fscanf(counts, "rchar: %ld", &bytes) == 1);
    fclose(counts);
    return bytes;
}

static void aggregators_skip_wide_gaps(void)
{
    enum { PIECES = 32, PIECE = 8, STEP = 32 * KIB };
    int back[PIECES * PIECE];
    put_counting_file(PIECES * ranks * STEP);
    MPI_File file = open_with(MPI_MODE_RDONLY, "romio_cb_read=enable");
    view_and_free(file, rank * STEP * sizeof(int), MPI_INT, runs_of(MPI_INT, PIECE, ranks * STEP));
    const long before = bytes_read();
    OK(MPI_File_read_all(file, back, LENGTH(back), MPI_INT, MPI_STATUS_IGNORE));
    CHECK(sum_over_ranks(bytes_read() - before) < STEP * ranks);
    for (int i = 0; i < LENGTH(back); i++) {
        EQUAL(back[i], (i / PIECE * ranks + rank) * STEP + i % PIECE);
    }
    close_file(file);
}

static void a_repeated_index_is_read_once(void)
{
    enum { VALUES = 1000, REPEATS = 100, ALL = VALUES * REPEATS };
    static int indices[ALL], back[ALL];
    MPI_Datatype repeating;
    for (int i = 0; i < ALL; i++) {
        indices[i] = i / REPEATS;
    }
    put_counting_file(VALUES);
    MPI_Type_create_indexed_block(ALL, 1, indices, MPI_INT, &repeating);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    view_and_free(file, 0, MPI_INT, repeating);
    for (int collective = 0; collective < 2; collective++) {
        const long before = bytes_read();
        OK((collective ? MPI_File_read_at_all : MPI_File_read_at)(
            file, 0, memset(back, 0, sizeof back), ALL, MPI_INT, MPI_STATUS_IGNORE));
        CHECK(bytes_read() - before < 2 * VALUES * (long)sizeof(int));
        EQUAL_BYTES(back, indices, sizeof back);
    }
    close_file(file);
}

/* A child that shared the file's description would keep its locks alive after the writer's end. */
static void a_child_shares_no_lock(void)
{
    MPI_File file = open_with(CREATE, "weftio_backend=posix");
    struct stat data, open_one;
    int fd = 3, status = -1;
    CHECK(stat(case_file(), &data) == 0);
    while (fstat(fd, &open_one) != 0 || open_one.st_ino != data.st_ino ||
           open_one.st_dev != data.st_dev) {
        fd++;
    }
    struct flock lock = {.l_type = F_WRLCK, .l_start = GIB + rank, .l_len = 1};
    CHECK(fcntl(fd, F_OFD_SETLK, &lock) == 0);
    const pid_t child = fork();
    if (child == 0) {
        _exit(fcntl(fd, F_OFD_GETLK, &lock) != 0 || lock.l_type != F_WRLCK);
    }
    CHECK(waitpid(child, &status, 0) == child);
    EQUAL(status, 0);
    close_file(file);
}

static int callbacks;

static int note_copy(MPI_Comm comm, int key, void *state, void *value, void *copy, int *keep)
{
    (void)comm, (void)key, (void)state, (void)value, (void)copy;
    callbacks++;
    *keep = false;
    return MPI_SUCCESS;
}

static void ignore_error(MPI_File *file, int *code, ...)
{
    (void)file, (void)code;
}

static void attributes_are_not_copied(void)
{
    MPI_Comm fresh;
    MPI_Errhandler handler;
    int key;
    MPI_Comm_dup(MPI_COMM_WORLD, &fresh);
    MPI_Comm_create_keyval(note_copy, MPI_COMM_NULL_DELETE_FN, &key, NULL);
    MPI_Comm_set_attr(fresh, key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
    MPI_File file = open_named(fresh, case_file(), CREATE, "");
    OK(MPI_File_create_errhandler(ignore_error, &handler));
    OK(MPI_File_set_errhandler(file, handler));
    close_file(file);
    EQUAL(callbacks, 0);
    MPI_Errhandler_free(&handler);
    MPI_Comm_free(&fresh);
}

MAIN_AT(MPI_THREAD_SERIALIZED, CASE(threads_do_not_follow_files),
        CASE(communicators_run_out_gently), CASE(closed_files_hold_no_memory),
        CASE(a_failed_write_gives_its_space_back), CASE(a_deep_type_fits_a_small_stack),
        CASE(a_wide_type_takes_little_memory), CASE(aggregators_skip_wide_gaps),
        CASE(a_repeated_index_is_read_once), CASE(a_child_shares_no_lock),
        CASE(attributes_are_not_copied))
