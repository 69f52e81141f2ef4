# The core: its kernels, once for each instruction set, and the rest, once.

include(CheckCXXCompilerFlag)
include(${CMAKE_CURRENT_LIST_DIR}/settings.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/sources.cmake)

if(PHTT_ISA STREQUAL "auto")
  set(PHTT_ISAS ${PHTT_POSSIBLE_ISAS})
elseif(PHTT_ISA IN_LIST PHTT_POSSIBLE_ISAS)
  set(PHTT_ISAS ${PHTT_ISA})
else()
  message(FATAL_ERROR "PHTT_ISA must be auto or one of ${PHTT_POSSIBLE_ISAS}, not '${PHTT_ISA}'")
endif()
message(STATUS "phtt's kernels are built for: ${PHTT_ISAS}")

# Adds an object library to PHTT_PARTS, and its objects to PHTT_OBJECTS.
function(phtt_add_objects target level)
  add_library(${target} OBJECT ${ARGN})
  phtt_use_internals(${target})
  phtt_optimise(${target} ${level})
  target_compile_definitions(${target} PRIVATE PHTT_BUILDING)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -fno-lto)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_compile_options(${target} PRIVATE -fno-gnu-unique)  # isolate.cmake could not hide those.
    # The Fourier transforms need no care for infinite values in their complex products.
    target_compile_options(${target} PRIVATE -fcx-limited-range)
  endif()
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                        CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON
                        INTERPROCEDURAL_OPTIMIZATION OFF
                        UNITY_BUILD ${PHTT_UNITY} UNITY_BUILD_MODE GROUP)
  # Elsewhere, the same objects serve the static library, the shared one and the Python module.
  if(NOT WIN32 OR (BUILD_SHARED_LIBS AND NOT PHTT_PYTHON))
    target_compile_definitions(${target} PRIVATE PHTT_SHARED)
  endif()
  set(PHTT_PARTS ${PHTT_PARTS} ${target} PARENT_SCOPE)
  set(PHTT_OBJECTS ${PHTT_OBJECTS} $<TARGET_OBJECTS:${target}> PARENT_SCOPE)
endfunction()

# The linker keeps the first copy of a template, so the better optimised part comes first.
set(PHTT_PARTS "")
set(PHTT_OBJECTS "")
phtt_add_objects(phtt_hot -O2 ${hot_sources})
phtt_add_objects(phtt_rest -O1 ${other_sources})
target_compile_definitions(phtt_rest PRIVATE PHTT_VERSION="${PROJECT_VERSION}"
  PHTT_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")

foreach(isa IN LISTS PHTT_ISAS)
  phtt_add_objects(phtt_${isa} -O3 ${kernel_source})
  target_compile_definitions(phtt_${isa} PRIVATE PHTT_TABLE=${isa})
  target_compile_options(phtt_${isa} PRIVATE ${PHTT_FLAGS_${isa}})
  string(TOUPPER ${isa} capitals)
  target_compile_definitions(phtt_hot PUBLIC PHTT_HAS_${capitals})
endforeach()

# Puts the core into a program or a module of this project.
function(phtt_link_core target)
  target_sources(${target} PRIVATE ${PHTT_OBJECTS})
  target_link_libraries(${target} PRIVATE Threads::Threads)
endfunction()
