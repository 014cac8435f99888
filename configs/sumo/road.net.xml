<?xml version="1.0" encoding="UTF-8"?>
<!-- One straight lane of 2 km. -->
<net version="1.20">
    <location netOffset="0,0" convBoundary="0,0,2000,0" origBoundary="0,0,2000,0" projParameter="!"/>
    <edge id="road" from="west" to="east">
        <lane id="road_0" index="0" speed="40" length="2000" shape="0,0 2000,0"/>
    </edge>
    <junction id="west" type="dead_end" x="0" y="0" incLanes="" intLanes="" shape="0,1.6 0,-1.6"/>
    <junction id="east" type="dead_end" x="2000" y="0" incLanes="road_0" intLanes="" shape="2000,-1.6 2000,1.6"/>
</net>
