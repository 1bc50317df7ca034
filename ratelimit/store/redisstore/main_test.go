package redisstore_test

import (
	"testing"

	"github.com/breather/breather/internal/testing/redistest"
)

func TestMain(m *testing.M) {
	redistest.Overlap()
	m.Run()
}
