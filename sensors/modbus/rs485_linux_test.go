package modbus

import (
	"testing"
	"time"
	"unsafe"
)

// The values are those of linux/serial.h.
func TestRS485Mode(t *testing.T) {
	if got := rs485Mode(true, 2*time.Millisecond); got != (serialRS485{flags: 0b011, beforeMillis: 2, afterMillis: 2}) {
		t.Errorf("high: %+v", got)
	}
	if got := rs485Mode(false, 0); got != (serialRS485{flags: 0b101}) || unsafe.Sizeof(got) != 32 {
		t.Errorf("low: %+v", got)
	}
}
