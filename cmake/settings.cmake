# Compiler settings for the core, and for the tests and benchmarks that use its private headers.

include(CheckCXXSourceCompiles)

# The compiler knows its target, also when cross-compiling or building for two processors at once.
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" PHTT_TARGETS_X86_64)

# The instruction sets that this compiler can build the kernels for, and the flags of each.
set(PHTT_POSSIBLE_ISAS baseline)
if(MSVC)
  set(PHTT_FLAGS_avx2 /arch:AVX2)
else()
  set(PHTT_FLAGS_avx2 -mavx2 -mfma -ffp-contract=fast)
endif()
set(has_avx2 ${PHTT_TARGETS_X86_64})
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND has_avx2)
  # GCC does not align the stack on Windows for AVX, and then assumes that it did.
  check_cxx_compiler_flag(-Wa,-muse-unaligned-vector-move PHTT_MOVES_UNALIGNED)
  set(has_avx2 ${PHTT_MOVES_UNALIGNED})
  list(APPEND PHTT_FLAGS_avx2 -Wa,-muse-unaligned-vector-move)
endif()
if(has_avx2)
  list(APPEND PHTT_POSSIBLE_ISAS avx2)
  if(NOT MSVC)
    set(PHTT_FLAGS_avx512 ${PHTT_FLAGS_avx2} -mavx512f -mavx512dq -mavx512vl)
    list(APPEND PHTT_POSSIBLE_ISAS avx512)
  endif()
endif()

function(phtt_set_warnings target)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-ignored-attributes
                                             $<$<BOOL:${PHTT_WERROR}>:-Werror>)
  endif()
endfunction()

# Sets how far a release build optimises `target`. Other build types keep their own flags. A parent
# project without a build type counts as a release, since Eigen is very slow unoptimised.
function(phtt_optimise target level)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT level STREQUAL "-O3")
    # These passes take about a tenth of the compiler's time, and gain nothing outside the kernels.
    list(APPEND level -fno-gcse -fno-ipa-icf -fno-schedule-insns2 -fno-thread-jumps
                      -fno-tree-dominator-opts -fno-tree-pta -fno-tree-vrp)
  endif()
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE "$<$<CONFIG:>:-DNDEBUG>"
                           "$<$<OR:$<CONFIG:>,$<CONFIG:Release>>:${level}>")
  endif()
endfunction()

# Lets `target` include the core's private headers.
function(phtt_use_internals target)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src
                                               ${PROJECT_SOURCE_DIR}/cpp/include)
  target_include_directories(${target} SYSTEM PRIVATE
                             $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
  # The linker keeps one copy of each template, and a program may compile its own Eigen with other
  # flags. So ours gets another namespace. Its matrices start on cache lines, which suits any kernel.
  target_compile_definitions(${target} PRIVATE Eigen=phtt_linalg EIGEN_MPL2_ONLY
    EIGEN_DONT_PARALLELIZE EIGEN_MAX_ALIGN_BYTES=64 EIGEN_MAX_STATIC_ALIGN_BYTES=16)
  # A gap is a NaN, which a parent project's -ffast-math would assume away.
  target_compile_options(${target} PRIVATE "$<IF:$<BOOL:${MSVC}>,/fp:precise,-fno-fast-math>")
  if(MINGW)
    target_compile_options(${target} PRIVATE -Wa,-mbig-obj)
  endif()
  target_link_libraries(${target} PRIVATE Threads::Threads)
  phtt_set_warnings(${target})
endfunction()
