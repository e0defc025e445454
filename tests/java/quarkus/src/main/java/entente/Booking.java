package entente;

import static org.eclipse.microprofile.lra.annotation.ws.rs.LRA.LRA_HTTP_CONTEXT_HEADER;
import static org.eclipse.microprofile.lra.annotation.ws.rs.LRA.LRA_HTTP_ENDED_CONTEXT_HEADER;

import jakarta.enterprise.context.ApplicationScoped;
import jakarta.ws.rs.DELETE;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.HeaderParam;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.PUT;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.Response;
import java.net.URI;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import org.eclipse.microprofile.lra.annotation.AfterLRA;
import org.eclipse.microprofile.lra.annotation.Compensate;
import org.eclipse.microprofile.lra.annotation.Complete;
import org.eclipse.microprofile.lra.annotation.Forget;
import org.eclipse.microprofile.lra.annotation.LRAStatus;
import org.eclipse.microprofile.lra.annotation.ws.rs.LRA;
import org.eclipse.microprofile.lra.annotation.ws.rs.Leave;

/** An ordinary LRA participant. Each business method answers with its LRA's id. */
@Path("/")
@ApplicationScoped
public class Booking {
    private final Map<String, List<String>> heard = new ConcurrentHashMap<>();

    @POST
    @Path("close")
    @LRA(LRA.Type.REQUIRED)
    public Response succeed(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) String lra) {
        return Response.ok(lra).build();
    }

    @POST
    @Path("cancel")
    @LRA(LRA.Type.REQUIRED)
    public Response fail(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) String lra) {
        return Response.serverError().entity(lra).build();
    }

    @POST
    @Path("timeout")
    @LRA(value = LRA.Type.REQUIRED, end = false, timeLimit = 5, timeUnit = ChronoUnit.SECONDS)
    public Response abandon(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) String lra) {
        return Response.ok(lra).build();
    }

    @POST
    @Path("open")
    @LRA(value = LRA.Type.REQUIRED, end = false)
    public Response open(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) String lra) {
        return Response.ok(lra).build();
    }

    @POST
    @Path("nested")
    @LRA(LRA.Type.NESTED)
    public Response nested(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) String lra) {
        return Response.ok(lra).build();
    }

    @POST
    @Path("leave")
    @Leave
    public Response leave(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) String lra) {
        return Response.ok(lra).build();
    }

    @PUT
    @Path("complete")
    @Complete
    public Response complete(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) URI lra) {
        return hear(lra, "complete");
    }

    @PUT
    @Path("compensate")
    @Compensate
    public Response compensate(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) URI lra) {
        return hear(lra, "compensate");
    }

    @DELETE
    @Path("forget")
    @Forget
    public Response forget(@HeaderParam(LRA_HTTP_CONTEXT_HEADER) URI lra) {
        return hear(lra, "forget");
    }

    @PUT
    @Path("after")
    @AfterLRA
    public Response after(@HeaderParam(LRA_HTTP_ENDED_CONTEXT_HEADER) URI lra, LRAStatus status) {
        return hear(lra, "after:" + status);
    }

    /** The callbacks that arrived for an LRA, in order. */
    @GET
    @Path("heard")
    public String heard(@QueryParam("lra") String lra) {
        return String.join(" ", heard.getOrDefault(lra, List.of()));
    }

    private Response hear(URI lra, String callback) {
        heard.computeIfAbsent(lra.toString(), id -> new CopyOnWriteArrayList<>()).add(callback);
        return Response.ok().build();
    }
}
