# Compiler settings for the core, and for the tests and benchmarks that use its private headers.

include(CheckCXXSourceCompiles)

# The compiler knows its target, also when cross-compiling or building for two processors at once.
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" PHTT_TARGETS_X86_64)
set(PHTT_HAS_AVX2 ${PHTT_TARGETS_X86_64})
set(PHTT_AVX2_FLAGS "$<IF:$<BOOL:${MSVC}>,/arch:AVX2,-mavx2;-mfma>")
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND PHTT_HAS_AVX2)
  # GCC does not align the stack on Windows for AVX, and then assumes that it did.
  check_cxx_compiler_flag(-Wa,-muse-unaligned-vector-move PHTT_MOVES_UNALIGNED)
  set(PHTT_HAS_AVX2 ${PHTT_MOVES_UNALIGNED})
  list(APPEND PHTT_AVX2_FLAGS -Wa,-muse-unaligned-vector-move)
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
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE "$<$<CONFIG:>:-DNDEBUG>"
                           "$<$<OR:$<CONFIG:>,$<CONFIG:Release>>:${level}>")
  endif()
endfunction()

# Lets `target` include the core's private headers, for `isa`: baseline or avx2.
function(phtt_use_internals target isa)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src
                                               ${PROJECT_SOURCE_DIR}/cpp/include)
  target_include_directories(${target} SYSTEM PRIVATE
                             $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
  # Templates are weak symbols, of which the linker keeps one copy. Code built with other flags
  # aligns its memory differently, so each build has its own namespaces for the core and for Eigen.
  target_compile_definitions(${target} PRIVATE core=core_${isa} Eigen=phtt_linalg_${isa}
                                               EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
  if(NOT PHTT_EIGEN_INTERNALS)
    target_compile_definitions(${target} PRIVATE PHTT_NO_EIGEN_INTERNALS)
  endif()
  # A gap is a NaN, which a parent project's -ffast-math would assume away.
  target_compile_options(${target} PRIVATE "$<IF:$<BOOL:${MSVC}>,/fp:precise,-fno-fast-math>")
  if(isa STREQUAL "avx2")
    target_compile_options(${target} PRIVATE "${PHTT_AVX2_FLAGS}")
  elseif(NOT isa STREQUAL "baseline")
    message(FATAL_ERROR "PHTT_ISA must be auto, baseline or avx2, not '${isa}'")
  endif()
  if(MINGW)
    target_compile_options(${target} PRIVATE -Wa,-mbig-obj)
  endif()
  target_link_libraries(${target} PRIVATE Threads::Threads)
  phtt_set_warnings(${target})
endfunction()
