cmake_minimum_required(VERSION 3.20)

list(APPEND EXTRA_ZEPHYR_MODULES ${CMAKE_CURRENT_SOURCE_DIR}/qrstkit)
find_package(Zephyr REQUIRED HINTS $ENV{ZEPHYR_BASE})
project(qrstkit_patch)

if(NOT CONFIG_ARCH_POSIX AND NOT SYSBUILD)
    message(FATAL_ERROR "This image would not start without MCUboot. Use: west build --sysbuild")
endif()

# src/nrf52840 has the drivers that use the chip's registers, and src/native stands in for them.
# src/board has the board's own C, if any.
if(CONFIG_ARCH_POSIX)
    set(platform src/native)
else()
    set(platform src/nrf52840)
    set(board_sources src/board/*.c)
endif()
file(GLOB sources CONFIGURE_DEPENDS src/*.c ${platform}/*.c ${board_sources})
target_sources(app PRIVATE ${sources})
target_include_directories(app PRIVATE src src/board ${platform})
target_link_libraries(app PRIVATE MCUBOOT_BOOTUTIL)
