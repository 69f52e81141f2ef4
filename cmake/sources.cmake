# The core's sources: how far each is optimised, and which are compiled together.

file(GLOB_RECURSE other_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/*.cpp)
set(kernel_source ${PROJECT_SOURCE_DIR}/cpp/src/kernels/table.cpp)
list(REMOVE_ITEM other_sources ${kernel_source})
set(all_sources ${other_sources})

# Sets `result` to the sources whose paths start with one of the other arguments.
function(phtt_select result)
  list(JOIN ARGN "|" paths)
  set(sources ${all_sources})
  list(FILTER sources INCLUDE REGEX "/cpp/src/(${paths})")
  set(${result} ${sources} PARENT_SCOPE)
endfunction()

# These sources have loops of their own, or call the kernels most often, and get -O2. The rest
# compiles much sooner at -O1. A profile shows what belongs here.
phtt_select(hot_sources support/ kernels/ linalg/ spline/ table/ panel/ imputation/ estimators/
            resampling/unit_steps treatment/cohorts treatment/shrunk/hidden_cells storage/container)
list(REMOVE_ITEM other_sources ${hot_sources})

# Most of the compiler's time goes into Eigen's templates. With PHTT_UNITY, sources are joined
# into units, which compile those templates once: two halves of the hot sources, and the rest. So a
# file's private names must be unique within its unit.
phtt_select(lower_sources support/ kernels/ linalg/ spline/ table/ panel/ resampling/ storage/)
set_source_files_properties(${hot_sources} PROPERTIES UNITY_GROUP upper)
set_source_files_properties(${lower_sources} PROPERTIES UNITY_GROUP lower)
set_source_files_properties(${other_sources} PROPERTIES UNITY_GROUP rest)

# A source that is compiled apart rebuilds in seconds.
foreach(path IN LISTS PHTT_APART)
  phtt_select(apart ${path})
  if(NOT apart)
    message(FATAL_ERROR "PHTT_APART has '${path}', which starts no source's path in cpp/src")
  endif()
  set_source_files_properties(${apart} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endforeach()
