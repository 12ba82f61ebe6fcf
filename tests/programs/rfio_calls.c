/* Uses RFIO's calls as a program would, without MPI.
 *
 *   rfio_calls SCENARIO NAME
 *
 * A scenario checks its own results. NAME is a file, or for some a directory with a final slash.
 */
#include <pthread.h>
#include <rfio_api.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>

#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define EXPECT_ERROR(call, code) EXPECT((serrno = 0, (call) == -1 && serrno == (code)))

enum { WRITERS = 4, RECORDS = 50, RECORD_SIZE = 100 };

static const char *name;

static void expect(int condition, const char *text, int line)
{
    if (!condition) {
        fprintf(stderr, "line %d: %s (serrno %d: %s)\n", line, text, serrno, rfio_serror());
        exit(1);
    }
}

/* The result lasts until the next call. */
static const char *within(const char *file)
{
    static char path[4096];
    snprintf(path, sizeof path, "%s%s", name, file);
    return path;
}

static int must_open(const char *path, int flags)
{
    int fd = rfio_open(path, flags, 0666);
    EXPECT(fd >= 0);
    return fd;
}

static void expect_content(const char *path, const char *expected, int size)
{
    char found[64];
    int fd = must_open(path, O_RDONLY | O_NDELAY);
    EXPECT(rfio_read(fd, found, sizeof found) == size && memcmp(found, expected, size) == 0);
    EXPECT(rfio_read(fd, found, sizeof found) == 0);
    EXPECT(rfio_close(fd) == 0);
}

static void flags(void)
{
    umask(027);
    int fd = must_open(within("a"), O_WRONLY | O_CREAT | O_EXCL);
    EXPECT(rfio_write(fd, "hello", 5) == 5);
    EXPECT(rfio_close(fd) == 0);
    EXPECT_ERROR(rfio_open(within("a"), O_WRONLY | O_CREAT | O_EXCL, 0666), EEXIST);

    fd = must_open(within("a"), O_RDWR | O_CREAT);
    EXPECT(rfio_write(fd, "J", 1) == 1);
    EXPECT(rfio_close(fd) == 0);
    expect_content(within("a"), "Jello", 5);

    fd = must_open(within("a"), O_RDWR | O_APPEND);
    EXPECT(rfio_lseek(fd, 1, SEEK_SET) == 1);
    EXPECT(rfio_write(fd, "!", 1) == 1);
    EXPECT(rfio_lseek(fd, 0, SEEK_CUR) == 6);
    EXPECT(rfio_close(fd) == 0);
    expect_content(within("a"), "Jello!", 6);

    fd = must_open(within("a"), O_WRONLY | O_TRUNC);
    EXPECT(rfio_write(fd, "end", 3) == 3);
    EXPECT(rfio_close(fd) == 0);

    EXPECT(rfio_close(must_open(within("b"), O_RDONLY | O_CREAT)) == 0);
    expect_content(within("b"), "", 0);
}

static void seeking(void)
{
    const int64_t far = INT64_C(5) << 30;
    char found[8];
    int fd = rfio_open64(within("a"), O_RDWR | O_CREAT | O_LARGEFILE, 0600);
    EXPECT(rfio_lseek64(fd, far, SEEK_SET) == far);
    EXPECT(rfio_lseek(fd, 0, SEEK_END) == 0);
    EXPECT(rfio_lseek(fd, far, SEEK_CUR) == far);
    EXPECT(rfio_write(fd, "far", 3) == 3);
    EXPECT(rfio_lseek64(fd, -4, SEEK_END) == far - 1);
    EXPECT(rfio_read(fd, found, sizeof found) == 4 && memcmp(found, "\0far", 4) == 0);
    EXPECT_ERROR(rfio_lseek(fd, -1, SEEK_SET), EINVAL);
    EXPECT_ERROR(rfio_lseek(fd, 0, 77), EINVAL);
    EXPECT_ERROR(rfio_lseek64(fd, INT64_MAX, SEEK_CUR), EOVERFLOW);
    EXPECT(rfio_lseek(fd, 0, SEEK_CUR) == far + 3);
    EXPECT(rfio_close(fd) == 0);
    EXPECT(rfio_close(must_open(within("a"), O_WRONLY | O_TRUNC)) == 0);
}

static void bad_names(void)
{
    char too_long[CA_MAXPATHLEN + 2] = {0};
    EXPECT(rfio_close(must_open(within("a"), O_WRONLY | O_CREAT)) == 0);
    EXPECT_ERROR(rfio_open(NULL, O_RDONLY, 0), EFAULT);
    EXPECT_ERROR(rfio_open("", O_RDONLY, 0), ENOENT);
    EXPECT_ERROR(rfio_open(within("missing"), O_RDONLY, 0), ENOENT);
    EXPECT_ERROR(rfio_open(within("missing"), O_WRONLY | O_TRUNC, 0), ENOENT);
    EXPECT_ERROR(rfio_open(within("missing/a"), O_WRONLY | O_CREAT, 0600), ENOENT);
    EXPECT_ERROR(rfio_open(within("a/b"), O_RDONLY, 0), ENOTDIR);
    EXPECT_ERROR(rfio_open(within("a/b/c"), O_WRONLY | O_CREAT, 0600), ENOTDIR);
    EXPECT_ERROR(rfio_open(name, O_RDONLY, 0), EISDIR);
    EXPECT_ERROR(rfio_open(within("a"), O_WRONLY | O_RDWR, 0), EINVAL);
    memset(too_long, 'x', CA_MAXNAMELEN + 1);
    EXPECT_ERROR(rfio_open(within(too_long), O_RDONLY, 0), ENAMETOOLONG);
    memset(too_long, '/', CA_MAXPATHLEN + 1);
    EXPECT_ERROR(rfio_open(too_long, O_RDONLY, 0), ENAMETOOLONG);
}

static void bad_transfers(void)
{
    char byte = 0;
    int fd = must_open(within("a"), O_WRONLY | O_CREAT);
    EXPECT_ERROR(rfio_read(fd, &byte, 1), EBADF);
    EXPECT_ERROR(rfio_write(fd, NULL, 1), EFAULT);
    EXPECT_ERROR(rfio_write(fd, &byte, -1), EINVAL);
    EXPECT(rfio_write(fd, NULL, 0) == 0);
    EXPECT(rfio_close(fd) == 0);
    EXPECT_ERROR(rfio_close(fd), EBADF);
    EXPECT_ERROR(rfio_lseek(-1, 0, SEEK_SET), EBADF);
    fd = must_open(within("a"), O_RDONLY);
    EXPECT_ERROR(rfio_write(fd, &byte, 1), EBADF);
    EXPECT(rfio_close(fd) == 0);
}

static void append_records(int writer)
{
    char record[RECORD_SIZE];
    int fd = must_open(name, O_WRONLY | O_CREAT | O_APPEND);
    memset(record, 'a' + writer, sizeof record);
    for (int count = 0; count < RECORDS; count++)
        EXPECT(rfio_write(fd, record, sizeof record) == sizeof record);
    EXPECT(rfio_close(fd) == 0);
}

static void appenders(void)
{
    for (int writer = 0; writer < WRITERS; writer++) {
        if (fork() == 0) {
            append_records(writer);
            exit(0);
        }
    }
    for (int writer = 0, status; writer < WRITERS; writer++)
        EXPECT(wait(&status) > 0 && status == 0);
}

static void *fail_in_thread(void *unused)
{
    EXPECT(serrno == 0);
    EXPECT_ERROR(rfio_close(99), EBADF);
    return unused;
}

static void report_at_exit(void)
{
    rfio_close(99);
    fprintf(stderr, "%s\n", rfio_serror());
}

static void messages(void)
{
    pthread_t thread;
    EXPECT_ERROR(rfio_open(name, O_RDONLY, 0), ENOENT);
    EXPECT(pthread_create(&thread, NULL, fail_in_thread, NULL) == 0);
    EXPECT(pthread_join(thread, NULL) == 0);
    rfio_perror("open");
    serrno = SENOSHOST;
    rfio_perror(NULL);
    serrno = 0;
    errno = EPIPE;
    rfio_perror("");
    atexit(report_at_exit);
}

static void fifo(void)
{
    char found[8];
    EXPECT(mkfifo(name, 0600) == 0);
    EXPECT_ERROR(rfio_open(name, O_WRONLY | O_NDELAY, 0), ENXIO);
    int reader = must_open(name, O_RDONLY | O_NDELAY);
    int writer = must_open(name, O_WRONLY);
    EXPECT_ERROR(rfio_read(reader, found, sizeof found), EAGAIN);
    EXPECT(rfio_write(writer, "abc", 3) == 3);
    EXPECT(rfio_read(reader, found, sizeof found) == 3 && memcmp(found, "abc", 3) == 0);
}

static void second_writer(void)
{
    int fd = must_open(name, O_WRONLY | O_CREAT);
    EXPECT_ERROR(rfio_open(name, O_WRONLY | O_NDELAY, 0), EBUSY);
    EXPECT(rfio_close(fd) == 0);
}

static void print_outcome(int result)
{
    printf("%d %s\n", result < 0 ? serrno : 0, rfio_serror());
}

static void try_create(void)
{
    print_outcome(rfio_open(name, O_WRONLY | O_CREAT | O_EXCL, 0600));
}

static void try_read_as_nobody(void)
{
    EXPECT(getuid() != 0 || setuid(65534) == 0);
    print_outcome(rfio_open(name, O_RDONLY, 0));
}

/* Keeps overwriting the same bytes until a call fails, or far longer than a test waits. */
static void write_until_failure(void)
{
    static char block[1 << 20];
    int fd = must_open(name, O_WRONLY | O_CREAT);
    int result = 0;
    for (int count = 0; count < 100000 && result >= 0; count++) {
        rfio_lseek(fd, 0, SEEK_SET);
        result = rfio_write(fd, block, sizeof block);
    }
    print_outcome(result);
    rfio_close(fd);
}

int main(int argc, char **argv)
{
#define SCENARIO(function) {#function, function}
    static const struct {
        const char *name;
        void (*run)(void);
    } scenarios[] = {
        SCENARIO(flags),         SCENARIO(seeking),    SCENARIO(bad_names),
        SCENARIO(bad_transfers), SCENARIO(appenders),  SCENARIO(messages),
        SCENARIO(fifo),          SCENARIO(try_create), SCENARIO(try_read_as_nobody),
        SCENARIO(second_writer), SCENARIO(write_until_failure),
    };
    EXPECT(argc == 3);
    name = argv[2];
    for (size_t index = 0; index < sizeof scenarios / sizeof *scenarios; index++) {
        if (strcmp(argv[1], scenarios[index].name) == 0) {
            scenarios[index].run();
            return 0;
        }
    }
    fprintf(stderr, "no scenario is called %s\n", argv[1]);
    return 2;
}
