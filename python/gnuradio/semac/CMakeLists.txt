pybind11_add_module(_blocks bindings/blocks.cc)
target_include_directories(_blocks PRIVATE ${PROJECT_SOURCE_DIR}/python/semac/bindings
    ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_blocks PRIVATE gnuradio-semac)
target_compile_options(_blocks PRIVATE -O1) # glue only: build it fast
set_target_properties(_blocks PROPERTIES INSTALL_RPATH ${SEMAC_RPATH})

# No gnuradio/__init__.py: GNU Radio's own extends its path to find this folder.
set(package ${SEMAC_PYTHON_DIR}/gnuradio/semac)
install(TARGETS _blocks LIBRARY DESTINATION ${package})
install(DIRECTORY ./ DESTINATION ${package}
    FILES_MATCHING PATTERN *.py PATTERN *.pyi PATTERN py.typed
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
# `semac companion` finds the blocks and the examples here, whatever the install route.
install(DIRECTORY ${PROJECT_SOURCE_DIR}/grc ${PROJECT_SOURCE_DIR}/apps DESTINATION ${package}
    FILES_MATCHING PATTERN *.yml PATTERN *.grc PATTERN __pycache__ EXCLUDE)
