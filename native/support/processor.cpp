#include "support/processor.hpp"

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace gridbound {

// The processor is asked directly: __builtin_cpu_supports needs a library that clang-cl does not
// link.
const char* instruction_set() {
#ifdef __x86_64__
  // Bits of XCR0, which says what registers the system saves when it switches threads.
  constexpr unsigned kSavesYmm = 0x06, kSavesZmm = 0xe6;
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned a, b, c, d, saved;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return "base";
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return "base";
  if (!has(saved, kSavesYmm) || !has(b, bit_AVX2)) return "base";
  const bool wide = has(saved, kSavesZmm) && has(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL);
  return wide ? "avx512" : "avx2";
#else
  return "base";
#endif
}

}  // namespace gridbound
