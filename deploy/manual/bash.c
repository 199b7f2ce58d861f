/* The tables that completion.bash works from. */
#include "deploy/manual/manual.h"

static void put_options(const struct manual_options *options, FILE *out)
{
    fputs("options+=(", out);
    for (size_t i = 0; i < options->count; i++) {
        const struct manual_option *option = &options->at[i];
        const char *value = option->value ? option->value : "";
        fprintf(out, " [--%s]='%s'", option->name, value);
        if (option->letter)
            fprintf(out, " [-%c]='%s'", option->letter, value);
    }
    fputs(" )\n", out);
}

void manual_write_bash(const struct manual *manual, FILE *out)
{
    const struct manual_command *commands = manual->commands.at;
    fprintf(out, "\n_%s_describe() {\n    ", manual->program);
    put_options(commands[0].name ? &manual->common : &commands[0].options, out);
    if (commands[0].name) {
        fputs("    commands='help", out);
        for (size_t i = 0; i < manual->commands.count; i++)
            fprintf(out, " %s", commands[i].name);
        fputs("'\n    case $1 in\n", out);
        for (size_t i = 0; i < manual->commands.count; i++) {
            fprintf(out, "    %s)\n        arguments='%s'\n        ", commands[i].name,
                    commands[i].arguments ? commands[i].arguments : "");
            put_options(&commands[i].options, out);
            fputs("        ;;\n", out);
        }
        fputs("    '') options+=( [--version]='' ) ;;\n    esac\n", out);
    }
    fprintf(out, "}\n\ncomplete -F _couplet_complete %s\n", manual->program);
}
