#include "textflag.h"

// PREFETCHW offset(AX), for which the assembler has no name.
#define PREFETCHW(offset) BYTE $0x0F; BYTE $0x0D; BYTE $0x88; LONG $offset

// func Lines(address uintptr)
TEXT ·Lines(SB), NOSPLIT, $0-8
	MOVQ address+0(FP), AX
	PREFETCHW(0)
	PREFETCHW(64)
	PREFETCHW(128)
	RET
