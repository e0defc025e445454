package codec_test

import (
	"log"
	"os"

	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente/codec"
)

func ExampleConfigure() {
	var options client.Options
	if err := codec.Configure(&options, os.Getenv("ENTENTE_CODEC_KEYS")); err != nil {
		log.Fatal(err)
	}
	c, err := client.Dial(options)
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
}
