# Gives a build of the core private copies of the standard library's inline functions.
#
# The linker otherwise keeps one copy of each for the whole program. That could be the AVX2 build's,
# which the baseline must not run, or a parent project's std::isnan, compiled with -ffast-math.

set(PHTT_ISOLATES OFF)
if(CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF" AND CMAKE_OBJCOPY AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  set(linkers ${CMAKE_LINKER})
  if(NOT CMAKE_CROSSCOMPILING)
    list(APPEND linkers ld)  # CMake pairs Clang with LLVM's linker, which may lack the option.
  endif()
  foreach(linker IN LISTS linkers)
    execute_process(COMMAND ${linker} --help OUTPUT_VARIABLE help ERROR_QUIET)
    if(help MATCHES "--force-group-allocation" AND NOT PHTT_ISOLATES)
      set(PHTT_ISOLATES ON)
      set(PHTT_LINKER ${linker})
    endif()
  endforeach()
endif()

# Sets `result` to the objects of TARGETS. Where the tools allow, they are merged into one, which
# shares only the symbols that match KEEP, and the types' identities that exceptions need.
function(phtt_isolate result name)
  cmake_parse_arguments(PARSE_ARGV 2 arg "" "" "TARGETS;KEEP")
  list(TRANSFORM arg_TARGETS REPLACE ".+" "$<TARGET_OBJECTS:\\0>" OUTPUT_VARIABLE objects)
  if(NOT PHTT_ISOLATES)
    set(${result} ${objects} PARENT_SCOPE)
    return()
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    foreach(target IN LISTS arg_TARGETS)
      target_compile_options(${target} PRIVATE -fno-gnu-unique)  # objcopy cannot hide such symbols.
    endforeach()
  endif()
  if(CMAKE_CONFIGURATION_TYPES)
    set(configuration "_$<CONFIG>")
  endif()
  set(merged ${PROJECT_BINARY_DIR}/phtt_${name}${configuration}.o)
  list(APPEND arg_KEEP "_ZT[IS]*")
  list(TRANSFORM arg_KEEP PREPEND --keep-global-symbol=)
  add_custom_command(OUTPUT ${merged}
    COMMAND ${PHTT_LINKER} -r --force-group-allocation -o ${merged}.whole ${objects}
    COMMAND ${CMAKE_OBJCOPY} --wildcard ${arg_KEEP} ${merged}.whole ${merged}
    COMMAND ${CMAKE_COMMAND} -E rm ${merged}.whole
    DEPENDS ${arg_TARGETS} ${objects} COMMAND_EXPAND_LISTS VERBATIM
    COMMENT "Isolating the ${name} build of phtt")
  add_custom_target(phtt_isolated_${name} DEPENDS ${merged})
  set(${result} ${merged} PARENT_SCOPE)
endfunction()
