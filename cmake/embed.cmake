# Writes the file FROM as the C source TO. See couplet_embed().
file(READ ${FROM} bytes HEX)
string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
file(WRITE ${TO} "#include <stddef.h>\nconst char ${SYMBOL}[] = \"${bytes}\";\n"
                 "const size_t ${SYMBOL}_size = sizeof ${SYMBOL} - 1;\n")
