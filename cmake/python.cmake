# The Python extension module.

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# As a target of their own, the bindings compile beside the core. The module would wait for it.
add_library(phtt_bindings OBJECT cpp/bindings/functions.cpp cpp/bindings/module.cpp
            cpp/bindings/tables.cpp)
target_include_directories(phtt_bindings PRIVATE cpp/include cpp/src)
target_compile_features(phtt_bindings PRIVATE cxx_std_17)
target_link_libraries(phtt_bindings PRIVATE pybind11::module)
if(MSVC)
  target_link_libraries(phtt_bindings PRIVATE pybind11::windows_extras)
endif()
set_target_properties(phtt_bindings PROPERTIES POSITION_INDEPENDENT_CODE ON
                      CXX_VISIBILITY_PRESET hidden UNITY_BUILD ${PHTT_UNITY})
phtt_optimise(phtt_bindings -O1)
phtt_set_warnings(phtt_bindings)

pybind11_add_module(_core NO_EXTRAS $<TARGET_OBJECTS:phtt_bindings>)
phtt_link_core(_core)
install(TARGETS _core DESTINATION phtt)
