package entente;

import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.camel.CamelContext;
import org.apache.camel.Exchange;
import org.apache.camel.builder.RouteBuilder;
import org.apache.camel.impl.DefaultCamelContext;
import org.apache.camel.model.SagaCompletionMode;
import org.apache.camel.model.SagaPropagation;
import org.apache.camel.service.lra.LRASagaService;

/** A saga of a flight and a hotel. Each way to end it answers with its LRA's id. */
public class Trip extends RouteBuilder {
    private static final String LRA = Exchange.SAGA_LONG_RUNNING_ACTION;

    private final Map<String, List<String>> heard = new ConcurrentHashMap<>();
    private final int port;

    Trip(int port) {
        this.port = port;
    }

    /** Takes the coordinator's origin, and the port to listen on. */
    public static void main(String[] args) throws Exception {
        LRASagaService sagas = new LRASagaService();
        sagas.setCoordinatorUrl(args[0]);
        sagas.setLocalParticipantUrl("http://127.0.0.1:" + args[1]);
        CamelContext camel = new DefaultCamelContext();
        camel.addService(sagas);
        camel.addRoutes(new Trip(Integer.parseInt(args[1])));
        camel.start();
        System.out.println("Listening on " + args[1]);
        Thread.currentThread().join();
    }

    @Override
    public void configure() {
        restConfiguration().component("netty-http").host("127.0.0.1").port(port);
        rest().post("/close").to("direct:close")
                .post("/cancel").to("direct:cancel")
                .post("/timeout").to("direct:timeout")
                .get("/heard").to("direct:heard");

        from("direct:close").saga().to("direct:book");
        from("direct:cancel").errorHandler(noErrorHandler())
                .doTry().to("direct:soldOut")
                .doCatch(IllegalStateException.class).setHeader(Exchange.HTTP_RESPONSE_CODE, constant(500));
        from("direct:soldOut").errorHandler(noErrorHandler())
                .saga().to("direct:book").throwException(new IllegalStateException("sold out"));
        from("direct:timeout").saga().timeout(Duration.ofSeconds(5)).completionMode(SagaCompletionMode.MANUAL)
                .to("direct:book");

        from("direct:book").to("direct:flight").to("direct:hotel").setBody(header(LRA));
        for (String step : List.of("flight", "hotel")) {
            from("direct:" + step).saga().propagation(SagaPropagation.MANDATORY)
                    .option("item", constant(step))
                    .compensation("direct:compensate").completion("direct:complete")
                    .log("booked the " + step);
        }
        for (String callback : List.of("complete", "compensate")) {
            from("direct:" + callback).process(e -> heard
                    .computeIfAbsent(e.getIn().getHeader(LRA, String.class), id -> new CopyOnWriteArrayList<>())
                    .add(callback + ":" + e.getIn().getHeader("item")));
        }
        from("direct:heard").process(e -> {
            String lra = URLDecoder.decode(e.getIn().getHeader("lra", String.class), StandardCharsets.UTF_8);
            e.getIn().setBody(String.join(" ", heard.getOrDefault(lra, List.of())));
        });
    }
}
