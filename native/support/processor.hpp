// What the processor can run.
#pragma once

namespace gridbound {

// Returns "avx512", "avx2" or "base": the widest that the processor has and the system has enabled.
const char* instruction_set();

}  // namespace gridbound
