/* QEMU's mps2-an386. It loads a program whole into zeroed memory, so no start-up code copies or clears any. */
ENTRY(reset)
SECTIONS
{
  .vectors 0 : { LONG(0x20100000) LONG(reset) }
  .text : { *(.text* .rodata*) }
  .data 0x20000000 : { *(.data* .bss*) }
  /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}
