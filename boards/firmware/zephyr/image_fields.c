/* The fields (TLVs) that follow an MCUboot image, as MCUboot's docs/design.md lays them out. */
#include <bootutil/image.h>
#include <zephyr/storage/flash_map.h>

#include "zephyr_board.h"

/* Returns the field's length, or 0. `at` moves from the start of an area of fields to its end. */
static size_t search_area(const struct flash_area *slot, off_t *at, uint16_t type, uint8_t *value) {
    struct image_tlv_info area;
    if (flash_area_read(slot, *at, &area, sizeof area) ||
        (area.it_magic != IMAGE_TLV_INFO_MAGIC && area.it_magic != IMAGE_TLV_PROT_INFO_MAGIC)) {
        return 0;
    }
    off_t next = *at + sizeof area;
    *at += area.it_tlv_tot;
    for (struct image_tlv field; next < *at && !flash_area_read(slot, next, &field, sizeof field);
         next += sizeof field + field.it_len) {
        if (field.it_type == type && field.it_len <= IMAGE_FIELD_BYTES &&
            !flash_area_read(slot, next + sizeof field, value, field.it_len)) {
            return field.it_len;
        }
    }
    return 0;
}

size_t image_field(uint8_t partition, uint16_t type, uint8_t value[IMAGE_FIELD_BYTES]) {
    const struct flash_area *slot;
    struct image_header header;
    size_t length = 0;
    if (flash_area_open(partition, &slot)) {
        return 0;
    }
    if (!flash_area_read(slot, 0, &header, sizeof header) && header.ih_magic == IMAGE_MAGIC) {
        off_t at = header.ih_hdr_size + header.ih_img_size;
        /* The signed area comes first, if there is one. */
        for (int areas = header.ih_protect_tlv_size ? 2 : 1; areas && !length; areas--) {
            length = search_area(slot, &at, type, value);
        }
    }
    flash_area_close(slot);
    return length;
}
