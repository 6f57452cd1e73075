# Installs the headers with CMake and pkg-config descriptions that survive a move of the prefix.
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/butterfly)

install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(TARGETS butterfly EXPORT butterfly-targets)
install(EXPORT butterfly-targets NAMESPACE butterfly:: DESTINATION ${package_dir})

configure_file(.cmake/butterfly-config.cmake.in butterfly-config.cmake @ONLY)
write_basic_package_version_file(butterfly-config-version.cmake
                                 COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES ${PROJECT_BINARY_DIR}/butterfly-config.cmake
              ${PROJECT_BINARY_DIR}/butterfly-config-version.cmake .cmake/compiled.cmake
              .cmake/mpi.cmake
        DESTINATION ${package_dir})

file(RELATIVE_PATH include_from_pc ${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(.cmake/butterfly.pc.in butterfly.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/butterfly.pc DESTINATION ${CMAKE_INSTALL_DATADIR}/pkgconfig)
