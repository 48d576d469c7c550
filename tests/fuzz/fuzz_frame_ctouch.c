#include "tests/fuzz/fuzz_frame.h"

extern const struct framing framing_ctouch;

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
    return fuzz_frames(&framing_ctouch, bytes, length);
}
