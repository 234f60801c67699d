add_library(gnuradio-semac SHARED
    burst_stream_impl.cc
    channel_impl.cc
    csi_message.cc
    csi_source_impl.cc
    decoder_impl.cc
    error_meter_impl.cc
    mapper_impl.cc
    precoder_impl.cc)
target_include_directories(gnuradio-semac PUBLIC ../include)
target_link_libraries(gnuradio-semac PUBLIC gnuradio::gnuradio-runtime PRIVATE semac_kernel)
target_compile_options(gnuradio-semac PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
# GNU Radio's headers take most of the time, so compile them once.
set_target_properties(gnuradio-semac PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
install(TARGETS gnuradio-semac LIBRARY DESTINATION ${SEMAC_LIBRARY_DIR})
