# The core, compiled once for each instruction set, and the front that chooses between them.
# docs/architecture.md explains how the builds are kept apart.

include(CheckCXXCompilerFlag)
include(${CMAKE_CURRENT_LIST_DIR}/settings.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/sources.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/isolate.cmake)

# PHTT_ISAS lists the builds. The first runs unless a later one is chosen.
if(NOT PHTT_ISA STREQUAL "auto")
  set(PHTT_ISAS ${PHTT_ISA})
else()
  set(PHTT_ISAS baseline)
  # Without isolation, only the order of linking keeps the builds apart, and an archive has none.
  if(PHTT_HAS_AVX2 AND (PHTT_ISOLATES OR PHTT_PYTHON OR BUILD_SHARED_LIBS))
    list(APPEND PHTT_ISAS avx2)
  endif()
endif()
message(STATUS "phtt is built for: ${PHTT_ISAS}")
list(GET PHTT_ISAS 0 PHTT_FIRST_ISA)

function(phtt_add_objects target isa level)
  add_library(${target} OBJECT ${ARGN})
  phtt_use_internals(${target} ${isa})
  phtt_optimise(${target} ${level})
  target_compile_definitions(${target} PRIVATE PHTT_BUILDING)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -fno-lto)
  endif()
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                        CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON
                        INTERPROCEDURAL_OPTIMIZATION OFF
                        UNITY_BUILD ${PHTT_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

phtt_add_objects(phtt_front ${PHTT_FIRST_ISA} -O2 ${front_sources})
if(PHTT_ISAS STREQUAL "baseline;avx2")
  target_compile_definitions(phtt_front PRIVATE PHTT_ALSO_AVX2)
endif()
if(BUILD_SHARED_LIBS AND NOT PHTT_PYTHON)
  target_compile_definitions(phtt_front PRIVATE PHTT_SHARED)
endif()

set(PHTT_OBJECTS "")
foreach(isa IN LISTS PHTT_ISAS)
  if(isa STREQUAL "baseline" AND "avx2" IN_LIST PHTT_ISAS)
    phtt_select(hot_sources "${core_sources}" ${fallback_hot_paths})
  else()
    phtt_select(hot_sources "${core_sources}" ${hot_paths})
  endif()
  set(other_sources ${core_sources})
  list(REMOVE_ITEM other_sources ${hot_sources})
  phtt_add_objects(phtt_${isa}_hot ${isa} -O3 ${hot_sources})
  phtt_add_objects(phtt_${isa} ${isa} -O1 ${other_sources})
  target_compile_definitions(phtt_${isa} PRIVATE PHTT_VERSION="${PROJECT_VERSION}"
    PHTT_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  # The linker keeps the first copy of a template, so the best optimised one comes first.
  set(parts phtt_${isa}_hot phtt_${isa})
  # A symbol is hidden if any object hides it, so this leaves the choice to the front.
  if(NOT WIN32)
    foreach(part IN LISTS parts)
      target_compile_definitions(${part} PRIVATE PHTT_SHARED)
    endforeach()
  endif()
  if(isa STREQUAL PHTT_FIRST_ISA)
    phtt_isolate(objects ${isa} TARGETS ${parts} phtt_front KEEP "_ZN4phtt*" "_ZNK4phtt*")
  else()
    phtt_isolate(objects ${isa} TARGETS ${parts} KEEP "_ZN4phtt*core_${isa}5entry*")
  endif()
  list(APPEND PHTT_OBJECTS ${objects})
endforeach()

# Puts every build of the core into `target`.
function(phtt_link_core target)
  target_sources(${target} PRIVATE ${PHTT_OBJECTS})
  if(PHTT_ISOLATES)
    set_source_files_properties(${PHTT_OBJECTS} PROPERTIES GENERATED ON EXTERNAL_OBJECT ON)
    list(TRANSFORM PHTT_ISAS PREPEND phtt_isolated_ OUTPUT_VARIABLE steps)
    add_dependencies(${target} ${steps})
  endif()
  target_link_libraries(${target} PRIVATE Threads::Threads)
endfunction()
