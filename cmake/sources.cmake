# The core's sources: which are optimised in full, and which are compiled together.

# The front defines the public functions. It gains nothing from vector instructions.
set(front_sources api/dispatch api/long_tables api/storage table/labels storage/archive
    storage/container storage/stored storage/valid_fit storage/files)
list(TRANSFORM front_sources REPLACE ".+" "${PROJECT_SOURCE_DIR}/cpp/src/\\0.cpp")
file(GLOB_RECURSE all_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/*.cpp)
set(core_sources ${all_sources})
list(REMOVE_ITEM core_sources ${front_sources})

# The hot sources hold the loops in which calls spend their time, and get -O3. The rest compiles
# much sooner at -O1. These are the starts of their paths; a profile shows what belongs here.
set(hot_paths linalg/ spline/sinusoids panel/blocks panel/gapped/cell panel/gapped/column_equations
    panel/coordinates panel/gapped/gapped_source panel/gapped/principal_axes panel/summary
    panel/gapped/two_way panel/balanced/within outputs/predict estimators/eup/gapped/gapped_objective
    inference/factor_test)
# Beside an AVX2 build, the baseline serves only old processors, so less of it is optimised.
set(fallback_hot_paths linalg/)

# Sets `result` to those of `sources` whose paths start with one of the other arguments.
function(phtt_select result sources)
  list(JOIN ARGN "|" paths)
  list(FILTER sources INCLUDE REGEX "/cpp/src/(${paths})")
  set(${result} ${sources} PARENT_SCOPE)
endfunction()

# Most of the compiler's time goes into Eigen's templates. With PHTT_UNITY, sources are joined
# into units, which compile those templates once: the front, the hot sources, and two halves of the
# rest. So a file's private names must be unique within its unit.
phtt_select(lower_sources "${core_sources}" support/ spline/ panel/ estimators/eup/ ${hot_paths})
set_source_files_properties(${all_sources} PROPERTIES UNITY_GROUP upper)
set_source_files_properties(${lower_sources} PROPERTIES UNITY_GROUP lower)

# A source that is compiled apart rebuilds in seconds.
foreach(path IN LISTS PHTT_APART)
  phtt_select(apart "${all_sources}" ${path})
  if(NOT apart)
    message(FATAL_ERROR "PHTT_APART has '${path}', which starts no source's path in cpp/src")
  endif()
  set_source_files_properties(${apart} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endforeach()
