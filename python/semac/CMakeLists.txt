pybind11_add_module(_kernel bindings/kernel.cc)
target_link_libraries(_kernel PRIVATE semac_kernel)
target_compile_definitions(_kernel PRIVATE SEMAC_VERSION="${PROJECT_VERSION}")
target_compile_options(_kernel PRIVATE -O1) # glue only: build it fast
# decodable_of() fills two structs from one list, and only one of them has a base to brace.
target_compile_options(_kernel PRIVATE -Wno-missing-braces)

pybind11_add_module(_link bindings/link.cc)
target_link_libraries(_link PRIVATE semac_kernel)
target_compile_options(_link PRIVATE -O1)

install(TARGETS _kernel _link LIBRARY DESTINATION ${SEMAC_PYTHON_DIR}/semac)
install(FILES ../semac_command.py DESTINATION ${SEMAC_PYTHON_DIR})
install(DIRECTORY ./ DESTINATION ${SEMAC_PYTHON_DIR}/semac
    FILES_MATCHING PATTERN *.py PATTERN *.pyi PATTERN *.json PATTERN py.typed
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
