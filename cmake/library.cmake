# The library phtt::phtt, static or with BUILD_SHARED_LIBS shared, and its installation.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
include(${CMAKE_CURRENT_LIST_DIR}/isolate.cmake)

add_library(phtt)
phtt_link_isolated_core(phtt)
add_library(phtt::phtt ALIAS phtt)
target_compile_features(phtt PUBLIC cxx_std_17)
target_include_directories(phtt PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                                       $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# Source code carries over between releases, but the structs may grow, so binaries do not.
set_target_properties(phtt PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION}
                                      LINKER_LANGUAGE CXX)

if(BUILD_SHARED_LIBS)
  target_compile_definitions(phtt INTERFACE PHTT_SHARED)
  if(UNIX AND NOT APPLE)
    # Linked with -ffast-math, a library would change how its whole process rounds.
    target_link_options(phtt PRIVATE -fno-fast-math)
    target_link_options(phtt PRIVATE "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")
  endif()
endif()

set(PHTT_CONFIG_DIR ${CMAKE_INSTALL_LIBDIR}/cmake/phtt)
write_basic_package_version_file(phtt-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS phtt EXPORT phtt-targets)
install(EXPORT phtt-targets NAMESPACE phtt:: DESTINATION ${PHTT_CONFIG_DIR})
install(FILES cmake/phtt-config.cmake ${PROJECT_BINARY_DIR}/phtt-config-version.cmake
        DESTINATION ${PHTT_CONFIG_DIR})
install(DIRECTORY cpp/include/phtt TYPE INCLUDE)
install(FILES LICENSE NOTICE licenses/Eigen-MPL-2.0.txt
        DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/phtt)
