// Says whether the AVX2 module can run. It stands apart because loading that module to ask could
// already execute its instructions.

#include <Python.h>

#if defined(PHTT_HAS_AVX2_MODULE) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace {

/// The processor must have AVX2 and FMA, and the operating system must save their registers.
bool can_run_avx2() {
#if !defined(PHTT_HAS_AVX2_MODULE)
  return false;
#elif defined(_MSC_VER)
  constexpr int kFmaOsxsaveAvx = (1 << 12) | (1 << 27) | (1 << 28);
  constexpr int kSavesSseAndAvx = 6;  // Bits 1 and 2 of the XCR0 register.
  constexpr int kAvx2Bit = 1 << 5;    // In EBX of CPUID leaf 7.
  int registers[4];
  __cpuid(registers, 1);
  if ((registers[2] & kFmaOsxsaveAvx) != kFmaOsxsaveAvx ||
      (_xgetbv(0) & kSavesSseAndAvx) != kSavesSseAndAvx)
    return false;
  __cpuidex(registers, 7, 0);
  return (registers[1] & kAvx2Bit) != 0;
#else
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");  // These check both.
#endif
}

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier)
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject* module = PyModule_Create(&definition);
  if (module != nullptr &&
      PyModule_AddObjectRef(module, "AVX2", can_run_avx2() ? Py_True : Py_False) < 0) {
    Py_CLEAR(module);
  }
  return module;
}
