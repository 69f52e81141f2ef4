# Gives the library private copies of the standard library's inline functions.
#
# The linker otherwise keeps one copy of each for the whole program. That could be the program's
# std::isnan, compiled with -ffast-math, which sees no gaps.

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

# Puts the core into the library `target`. Where the tools allow, its objects are merged into one,
# which shares only the public functions, and the types' identities that exceptions need.
function(phtt_link_isolated_core target)
  if(NOT PHTT_ISOLATES)
    phtt_link_core(${target})
    return()
  endif()
  if(CMAKE_CONFIGURATION_TYPES)
    set(configuration "_$<CONFIG>")
  endif()
  set(merged ${PROJECT_BINARY_DIR}/phtt${configuration}.o)
  set(keep "_ZN4phtt*" "_ZNK4phtt*" "_ZT[IS]*")
  list(TRANSFORM keep PREPEND --keep-global-symbol=)
  add_custom_command(OUTPUT ${merged}
    COMMAND ${PHTT_LINKER} -r --force-group-allocation -o ${merged}.whole ${PHTT_OBJECTS}
    COMMAND ${CMAKE_OBJCOPY} --wildcard ${keep} ${merged}.whole ${merged}
    COMMAND ${CMAKE_COMMAND} -E rm ${merged}.whole
    DEPENDS ${PHTT_PARTS} ${PHTT_OBJECTS} COMMAND_EXPAND_LISTS VERBATIM
    COMMENT "Isolating the core of phtt")
  target_sources(${target} PRIVATE ${merged})
  target_link_libraries(${target} PRIVATE Threads::Threads)
endfunction()
