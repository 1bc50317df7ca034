#include "textflag.h"

// PREFETCHW offset(AX), for which the assembler has no name.
#define PREFETCHW(offset) BYTE $0x0F; BYTE $0x0D; BYTE $0x88; LONG $offset

// func Lines(address uintptr)
TEXT ·Lines(SB), NOSPLIT, $0-8
	MOVQ address+0(FP), AX
	PREFETCHW(0)
	PREFETCHW(64)
	PREFETCHW(128)
	PREFETCHW(192)
	PREFETCHW(256)
	RET

// func Line(address uintptr)
TEXT ·Line(SB), NOSPLIT, $0-8
	MOVQ address+0(FP), AX
	PREFETCHW(0)
	RET

// func Text(text string)
TEXT ·Text(SB), NOSPLIT, $0-16
	MOVQ text_base+0(FP), AX
	PREFETCHT0 (AX)
	PREFETCHT0 18(AX)
	RET
