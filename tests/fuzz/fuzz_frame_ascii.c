#include "tests/fuzz/fuzz_frame.h"

extern const struct framing framing_ascii;

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
    return fuzz_frames(&framing_ascii, bytes, length);
}
