# The full image has the C compiler that the index needs; the slim one runs the result.
FROM python:3.11-bookworm AS build
RUN python -m venv /opt/sole
COPY . /source
RUN /opt/sole/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim-bookworm
RUN useradd --create-home --uid 10001 sole
COPY --from=build /opt/sole /opt/sole
ENV PATH=/opt/sole/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/sole
ENTRYPOINT ["sole"]
CMD ["worker"]
