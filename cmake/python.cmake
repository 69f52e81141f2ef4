# The Python extension module.

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS cpp/bindings/functions.cpp cpp/bindings/module.cpp
                    cpp/bindings/tables.cpp)
target_include_directories(_core PRIVATE cpp/include)
target_compile_features(_core PRIVATE cxx_std_17)
set_target_properties(_core PROPERTIES UNITY_BUILD ${PHTT_UNITY})
phtt_link_core(_core)
phtt_set_warnings(_core)
install(TARGETS _core DESTINATION phtt)
