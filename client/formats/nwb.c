/* NWB. Loading HDF5, with the libraries that it needs, would double the time that every command
 * takes to start. So the code is a module, in nwb/, that is loaded when it is first wanted. */
#include "client/formats/format.h"
#include "client/formats/nwb/module.h"

#include <dlfcn.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* It lies beside the program where that was built, and in lib/couplet where it is installed. It is
 * never unloaded, as what it reads may outlive the call. */
static const struct nwb_module *load_module(struct error *err)
{
    char program[PATH_MAX / 2] = "";
    char path[PATH_MAX];
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0) {
        error_set_errno(err, "cannot find the module for NWB through /proc/self/exe");
        return NULL;
    }
    const char *folder = dirname(program);
    snprintf(path, sizeof path, "%s/couplet_nwb.so", folder);
    if (access(path, F_OK) != 0)
        snprintf(path, sizeof path, "%s/../lib/couplet/couplet_nwb.so", folder);
    void *library = dlopen(path, RTLD_NOW);
    const struct nwb_module *module = library ? dlsym(library, "nwb_module") : NULL;
    if (module && strcmp(module->version, COUPLET_VERSION) == 0)
        return module;
    error_set(err, "cannot load the module for NWB (%s); install Couplet again",
              module ? "it is from another version" : dlerror());
    return NULL;
}

static bool read_nwb(struct intake *intake, const char *path, struct error *err)
{
    const struct nwb_module *module = load_module(err);
    return module && module->read(intake, path, err);
}

static bool write_nwb(struct export_job *job, const char *path, struct error *err)
{
    const struct nwb_module *module = load_module(err);
    return module && module->write(job, path, err);
}

const struct file_format nwb_format = {.name = "nwb",
                                       .extensions = ".nwb ",
                                       .signature = "\x89HDF\r\n",
                                       .holds = ~0U,
                                       .read = read_nwb,
                                       .write = write_nwb};
