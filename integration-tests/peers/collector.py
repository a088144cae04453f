"""An OTLP/HTTP collector that decodes what it is sent with OpenTelemetry's own protobuf types."""

from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from support import eventually, url

# Delays of an export, in milliseconds.
SOON, NEVER = 50, 600_000


def attributes(item):
    return {it.key: getattr(it.value, it.value.WhichOneof("value")) for it in item.attributes}


class Collector:
    def __init__(self, test):
        self.spans = []  # Pairs of a service and a span.
        self.logs = []  # Pairs of a service and a log record.
        self.metrics = {}  # The latest export, by service and metric name.
        self.port = test.stub(self.receive)

    def variables(self, span_delay=SOON, metric_interval=NEVER):
        return {
            "OTEL_EXPORTER_OTLP_ENDPOINT": url(self.port),
            "OTEL_BSP_SCHEDULE_DELAY": str(span_delay),
            "OTEL_METRIC_EXPORT_INTERVAL": str(metric_interval),
        }

    def receive(self, request):
        body = request.rfile.read(int(request.headers["content-length"]))
        if request.path == "/v1/traces":
            for batch in ExportTraceServiceRequest.FromString(body).resource_spans:
                service = attributes(batch.resource)["service.name"]
                self.spans.extend((service, span) for scope in batch.scope_spans for span in scope.spans)
        elif request.path == "/v1/metrics":
            for batch in ExportMetricsServiceRequest.FromString(body).resource_metrics:
                service = attributes(batch.resource)["service.name"]
                self.metrics.update({(service, it.name): it for scope in batch.scope_metrics for it in scope.metrics})
        elif request.path == "/v1/logs":
            for batch in ExportLogsServiceRequest.FromString(body).resource_logs:
                service = attributes(batch.resource)["service.name"]
                self.logs.extend((service, record) for scope in batch.scope_logs for record in scope.log_records)
        else:
            return 404, {}
        return 200, {}

    def span(self, service, kind):
        """Waits for the service's one span of this kind."""
        [span] = eventually(lambda: [span for name, span in self.spans if (name, span.kind) == (service, kind)])
        return span

    def record(self, service, body):
        """Waits for the service's one log record with this text."""
        [record] = eventually(lambda: [it for name, it in self.logs if (name, it.body.string_value) == (service, body)])
        return record

    def count(self, service, histogram):
        metric = self.metrics.get((service, histogram))
        return sum(point.count for point in metric.histogram.data_points) if metric else 0
