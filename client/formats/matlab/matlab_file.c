#include "client/formats/matlab/matlab_file.h"

#include "client/formats/matlab/matlab_module.h"
#include "common/base/module.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define DAMAGED "it is damaged; if MATLAB can load it, save it again with -v7"

enum {
    LEAST_SECONDS = 5,
    BYTES_A_SECOND =
        20000, /* far slower than the slowest honest file: many tiny compressed cells */
    LEAST_MEMORY = 1 << 29,
    MOST_GROWTH = 10000 /* deflate gives 1032 to 1, and MATLAB stores small doubles as bytes */
};

/* It lies in memory that both processes share. */
struct matio_outcome {
    bool ended, ok;
    size_t count;
    struct error err;
};

struct matio_job {
    enum {
        MATIO_LOAD,
        MATIO_SAVE,
        MATIO_COUNT
    } task;
    const struct matlab_module *module;
    const char *path;
    int packed;                      /* to load into */
    int64_t size;                    /* of the file to load */
    const struct matlab_value *root; /* to save */
    bool hdf5;
    size_t count; /* of the variables that were loaded or counted */
};

static void lower_limit(unsigned resource, rlim_t value)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) == 0 && value < limit.rlim_cur) {
        limit.rlim_cur = value;
        setrlimit(resource, &limit);
    }
}

/* A damaged size must not take the machine's memory, or a damaged link all its time. */
static void limit_loading(int64_t size)
{
    rlim_t page = (rlim_t)sysconf(_SC_PAGESIZE);
    rlim_t memory =
        LESSER(LEAST_MEMORY + (rlim_t)size * MOST_GROWTH, (rlim_t)sysconf(_SC_PHYS_PAGES) * page);
    char pages[32] = "";
    int fd = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (fd >= 0 && read(fd, pages, sizeof pages - 1) > 0)
        lower_limit(RLIMIT_AS, strtoull(pages, NULL, 10) * page + memory);
    lower_limit(RLIMIT_FSIZE, memory);
    unsigned seconds = (unsigned)LESSER(LEAST_SECONDS + size / BYTES_A_SECOND, 86400);
    lower_limit(RLIMIT_CPU, seconds);
    alarm(30 * seconds);
}

static _Noreturn void work(const struct matio_job *job, struct matio_outcome *outcome)
{
    static const int fatal[] = {SIGSEGV, SIGBUS,  SIGFPE, SIGABRT,
                                SIGALRM, SIGXCPU, SIGINT, SIGTERM};
    for (size_t i = 0; i < COUNT_OF(fatal); i++)
        signal(fatal[i], SIG_DFL);
    signal(SIGXFSZ, SIG_IGN);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    lower_limit(RLIMIT_CORE, 0);
    int null = open("/dev/null", O_WRONLY | O_CLOEXEC);
    dup2(null, STDOUT_FILENO);
    dup2(null, STDERR_FILENO);
    if (job->task == MATIO_COUNT) {
        outcome->ok = job->module->count(job->path, job->hdf5, &outcome->count, &outcome->err);
    } else if (job->task == MATIO_SAVE) {
        outcome->ok = job->module->save(job->path, job->root, job->hdf5, &outcome->err);
    } else {
        FILE *packed = fdopen(job->packed, "w");
        limit_loading(job->size);
        outcome->ok = (packed || FAIL_MEMORY(&outcome->err)) &&
                      job->module->load(job->path, packed, &outcome->count, &outcome->err);
    }
    outcome->ended = true;
    _exit(0);
}

static bool run_apart(struct matio_job *job, struct error *err)
{
    job->module = module_load("matlab", err);
    if (!job->module)
        return false;
    struct matio_outcome *outcome =
        mmap(NULL, sizeof *outcome, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (outcome == MAP_FAILED)
        return FAIL_MEMORY(err);
    pid_t child = fork();
    if (child == 0)
        work(job, outcome);
    int status = 0;
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    bool ok = outcome->ended && outcome->ok;
    int cause = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    if (child < 0)
        error_set_errno(err, "cannot start a process for libmatio");
    else if (outcome->ended && !ok)
        error_set(err, "%.900s", outcome->err.text);
    else if (!ok && (job->task != MATIO_LOAD || cause == SIGKILL))
        error_set(err, "libmatio was stopped, perhaps for want of memory");
    else if (!ok)
        error_set(err, "libmatio %s, so " DAMAGED,
                  cause == SIGXCPU || cause == SIGALRM ? "came to no end" : "failed on it");
    job->count = outcome->count;
    munmap(outcome, sizeof *outcome);
    return ok;
}

struct packed_bytes {
    const uint8_t *at;
    size_t left;
    struct arena *arena;
};

static const void *take(struct packed_bytes *bytes, uint64_t count, size_t size)
{
    if (count > bytes->left / size)
        return NULL;
    const void *taken = bytes->at;
    size_t padded = LESSER((count * size + 7) / 8 * 8, bytes->left);
    bytes->at += padded;
    bytes->left -= padded;
    return taken;
}

static bool unpack_head(struct packed_bytes *bytes, struct matlab_value *value)
{
    const struct matlab_packed *head = take(bytes, 1, sizeof *head);
    if (!head || head->kind >= MATLAB_KINDS || head->type >= MATLAB_TYPES || head->name_size == 0)
        return false;
    value->kind = (enum matlab_kind)head->kind;
    value->type = value->kind == MATLAB_TEXT ? MATLAB_UINT16 : (enum matlab_type)head->type;
    value->fields = value->kind == MATLAB_STRUCT ? head->fields : value->kind == MATLAB_CELL;
    value->name = take(bytes, head->name_size, 1);
    value->count = 1;
    for (size_t i = 0; i < MATLAB_RANK; i++) {
        value->dims[i] = head->dims[i];
        if (__builtin_mul_overflow(value->count, value->dims[i], &value->count))
            return false;
    }
    if (!value->name || value->name[head->name_size - 1])
        return false;
    if (value->kind != MATLAB_NUMBERS && value->kind != MATLAB_TEXT)
        return true;
    value->stored = value->count;
    if (head->sparse && value->kind == MATLAB_NUMBERS) {
        value->stored = head->stored;
        value->places = take(bytes, value->stored, sizeof *value->places);
        for (size_t i = 0; value->places && i < value->stored; i++)
            if (value->places[i] >= value->count)
                return false;
        if (!value->places)
            return false;
    }
    value->data = take(bytes, value->stored, matlab_type_size(value->type));
    return value->data != NULL;
}

/* The other process may have gone astray, so nothing is taken on trust. */
/* NOLINTNEXTLINE(misc-no-recursion): MATLAB_DEPTH bounds it. */
static bool unpack_items(struct packed_bytes *bytes, struct matlab_value *value, size_t depth)
{
    size_t count;
    if (value->fields == 0 || value->count == 0)
        return true;
    if (depth == MATLAB_DEPTH || __builtin_mul_overflow(value->count, value->fields, &count) ||
        count > bytes->left / sizeof(struct matlab_packed))
        return false;
    value->items = arena_take(bytes->arena, count, sizeof *value->items);
    for (size_t i = 0; value->items && i < count; i++) {
        value->items[i].parent = value;
        if (!unpack_head(bytes, &value->items[i]) ||
            !unpack_items(bytes, &value->items[i], depth + 1))
            return false;
    }
    return value->items != NULL;
}

static bool unpack(struct matlab_file *file, const struct matio_job *job, struct error *err)
{
    struct stat status;
    if (job->count == 0)
        return FAIL(err, "it holds no variables");
    void *map = fstat(job->packed, &status) == 0
                    ? mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, job->packed, 0)
                    : MAP_FAILED;
    if (map == MAP_FAILED)
        return FAIL_MEMORY(err);
    file->map = map;
    file->map_size = (size_t)status.st_size;
    file->root = (struct matlab_value){
        .kind = MATLAB_STRUCT, .name = "", .dims = {1, 1, 1, 1}, .count = 1, .fields = job->count};
    return unpack_items(&(struct packed_bytes){map, file->map_size, &file->arena}, &file->root,
                        0) ||
           FAIL(err, DAMAGED);
}

bool matlab_file_load(const char *path, struct matlab_file **file, struct error *err)
{
    struct stat status;
    *file = NULL;
    if (stat(path, &status) != 0 || access(path, R_OK) != 0)
        return FAIL_ERRNO(err, "cannot read it");
    if (!S_ISREG(status.st_mode))
        return FAIL(err, "a MAT-file cannot be read from a pipe or a folder");
    struct matio_job job = {MATIO_LOAD, .path = path, .size = status.st_size,
                            .packed = memfd_create("matlab", MFD_CLOEXEC)};
    *file = calloc(1, sizeof **file);
    bool ok = ((*file && job.packed >= 0) || FAIL_MEMORY(err)) && run_apart(&job, err) &&
              unpack(*file, &job, err);
    if (job.packed >= 0)
        close(job.packed);
    return ok;
}

void matlab_file_close(struct matlab_file *file)
{
    if (!file)
        return;
    if (file->map)
        munmap(file->map, file->map_size);
    arena_free(&file->arena);
    free(file);
}

bool matlab_file_save(const char *path, const struct matlab_value *root, struct arena *memory,
                      bool hdf5, struct error *err)
{
    struct matio_job count = {MATIO_COUNT, .path = path, .hdf5 = hdf5};
    if (!run_apart(&(struct matio_job){MATIO_SAVE, .path = path, .root = root, .hdf5 = hdf5}, err))
        return false;
    arena_free(memory);
    return (run_apart(&count, err) && count.count == root->fields) || FAIL(err, MATLAB_NOT_WHOLE);
}
