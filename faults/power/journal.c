// Preloaded into a server, this records what a power cut would take from the folder POWER_DISK. It keeps two kinds of
// file in POWER_JOURNAL, each named by an inode, and disk.ts plays them back:
//   N.undo   what the writes to a file have replaced since its last sync
//   N.names  the entries that a folder had at its last sync
// If the journal has a file `unsynced`, a sync does nothing for the paths that begin with its text.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

typedef struct {
  char link[32];
  char path[PATH_MAX];
  struct stat stat;
} File;

static int starts_with(const char *text, const char *start) { return strncmp(text, start, strlen(start)) == 0; }

static int is_on_disk(int fd, File *file) {
  if (fstat(fd, &file->stat) != 0 || !(S_ISREG(file->stat.st_mode) || S_ISDIR(file->stat.st_mode))) return 0;
  snprintf(file->link, sizeof file->link, "/proc/self/fd/%d", fd);
  ssize_t length = readlink(file->link, file->path, PATH_MAX - 1);
  file->path[length > 0 ? length : 0] = 0;
  return starts_with(file->path, getenv("POWER_DISK"));
}

static char *journal_path(char *path, const File *file, const char *kind) {
  snprintf(path, PATH_MAX, "%s/%ju.%s", getenv("POWER_JOURNAL"), (uintmax_t)file->stat.st_ino, kind);
  return path;
}

static int can_sync(const File *file) {
  char path[PATH_MAX], start[PATH_MAX] = "";
  snprintf(path, sizeof path, "%s/unsynced", getenv("POWER_JOURNAL"));
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return 1;
  ssize_t length = read(fd, start, sizeof start - 1);
  close(fd);
  return length <= 0 || !starts_with(file->path, start);
}

// Appends a record: the file's size, the offset and the count of the old bytes, each in 64 bits, and then those bytes.
// An offset of -1 stands for the descriptor's own.
static void before_write(int fd, off_t offset, size_t length) {
  File file;
  if (!is_on_disk(fd, &file) || ((fcntl(fd, F_GETFL) & O_DSYNC) && can_sync(&file))) return;
  if (offset < 0) offset = lseek(fd, 0, SEEK_CUR);
  char path[PATH_MAX];
  uint64_t *record = malloc(3 * sizeof *record + length);
  int reader = open(file.link, O_RDONLY | O_CLOEXEC);
  int undo = open(journal_path(path, &file, "undo"), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
  ssize_t count = pread(reader, record + 3, length, offset);
  if (count < 0 || undo < 0) abort();
  record[0] = file.stat.st_size;
  record[1] = offset;
  record[2] = count;
  syscall(SYS_write, undo, record, 3 * sizeof *record + count);
  close(reader);
  close(undo);
  free(record);
}

static void save_names(const File *folder) {
  char draft[PATH_MAX], path[PATH_MAX];
  pthread_mutex_lock(&lock);
  FILE *names = fopen(journal_path(draft, folder, "draft"), "we");
  DIR *entries = opendir(folder->link);
  if (!names || !entries) abort();
  for (struct dirent *entry; (entry = readdir(entries));) fprintf(names, "%s\n", entry->d_name);
  closedir(entries);
  if (fclose(names) == 0) rename(draft, journal_path(path, folder, "names"));
  pthread_mutex_unlock(&lock);
}

static int sync_with(int (*real)(int), int fd) {
  File file;
  char path[PATH_MAX];
  if (!is_on_disk(fd, &file)) return real(fd);
  if (!can_sync(&file)) return 0;
  if (S_ISDIR(file.stat.st_mode)) save_names(&file);
  int result = real(fd);
  if (result == 0) unlink(journal_path(path, &file, "undo"));
  return result;
}

static size_t length_of(const struct iovec *parts, int count) {
  size_t length = 0;
  while (count > 0) length += parts[--count].iov_len;
  return length;
}

int fsync(int fd) { return sync_with(REAL(fsync), fd); }
int fdatasync(int fd) { return sync_with(REAL(fdatasync), fd); }

ssize_t write(int fd, const void *bytes, size_t length) {
  before_write(fd, -1, length);
  return syscall(SYS_write, fd, bytes, length);
}

ssize_t writev(int fd, const struct iovec *parts, int count) {
  before_write(fd, -1, length_of(parts, count));
  return syscall(SYS_writev, fd, parts, count);
}

ssize_t pwrite(int fd, const void *bytes, size_t length, off_t offset) {
  before_write(fd, offset, length);
  return syscall(SYS_pwrite64, fd, bytes, length, offset);
}

ssize_t pwritev(int fd, const struct iovec *parts, int count, off_t offset) {
  before_write(fd, offset, length_of(parts, count));
  return syscall(SYS_pwritev, fd, parts, count, offset, 0);
}

ssize_t pwrite64(int, const void *, size_t, off64_t) __attribute__((alias("pwrite")));
ssize_t pwritev64(int, const struct iovec *, int, off64_t) __attribute__((alias("pwritev")));
