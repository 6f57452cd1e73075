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
              ${PROJECT_BINARY_DIR}/butterfly-config-version.cmake DESTINATION ${package_dir})

file(RELATIVE_PATH include_from_pc ${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(.cmake/butterfly.pc.in butterfly.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/butterfly.pc DESTINATION ${CMAKE_INSTALL_DATADIR}/pkgconfig)

set(CPACK_GENERATOR TGZ)
set(CPACK_PACKAGE_FILE_NAME butterfly-${PROJECT_VERSION})
set(CPACK_PACKAGE_CONTACT "The butterfly maintainers")
set(CPACK_DEBIAN_PACKAGE_NAME libbutterfly-dev)
set(CPACK_DEBIAN_PACKAGE_ARCHITECTURE all)
set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libeigen3-dev (>= 3.4), libspectra-dev (>= 1.0)")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
include(CPack)
