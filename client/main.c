#include "client/cli/parse.h"

#include <locale.h>
#include <signal.h>

int main(int argc, char **argv)
{
    /* Only the character set follows the user's locale: numbers always have a decimal point. */
    setlocale(LC_CTYPE, "");
    /* A limit on file size is then a failed write, which is reported, and not a silent death. */
    signal(SIGXFSZ, SIG_IGN);

    struct cli cli = {0};
    struct error err = {0};
    bool ok = cli_parse(argc, argv, &cli, &err) && (!cli.command || cli.command->run(&cli, &err));
    ok = ok && (fflush(stdout) == 0 || FAIL_ERRNO(&err, "cannot write the results"));
    cli_free(&cli);
    if (ok)
        return 0;
    notice("%s", err.text);
    return err.usage ? 2 : 1;
}
