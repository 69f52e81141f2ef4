# One extension module for each instruction set, and a small one that asks the processor.

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

set(PHTT_ISAS baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES arm64)
  list(APPEND PHTT_ISAS avx2)
endif()

# The bindings see only the public API, so one build of them serves every module.
add_library(phtt_bindings OBJECT cpp/bindings/functions.cpp cpp/bindings/tables.cpp)
target_include_directories(phtt_bindings PRIVATE cpp/include)
target_compile_features(phtt_bindings PRIVATE cxx_std_17)
target_link_libraries(phtt_bindings PRIVATE pybind11::module)
set_target_properties(phtt_bindings PROPERTIES POSITION_INDEPENDENT_CODE ON
                      CXX_VISIBILITY_PRESET hidden)
phtt_set_warnings(phtt_bindings)

foreach(isa IN LISTS PHTT_ISAS)
  phtt_add_core(phtt_${isa} ${isa})
  pybind11_add_module(_core_${isa} NO_EXTRAS cpp/bindings/module.cpp)
  target_compile_definitions(_core_${isa} PRIVATE PHTT_MODULE=_core_${isa})
  target_link_libraries(_core_${isa} PRIVATE phtt_bindings phtt_${isa})
  phtt_set_warnings(_core_${isa})
  install(TARGETS _core_${isa} DESTINATION phtt)
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
if(avx2 IN_LIST PHTT_ISAS)
  target_compile_definitions(_cpu PRIVATE PHTT_HAS_AVX2_MODULE)
endif()
phtt_set_warnings(_cpu)
install(TARGETS _cpu DESTINATION phtt)
